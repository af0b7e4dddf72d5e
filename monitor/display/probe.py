"""A script that starts Qt and draws one pixel. It runs in its own process, which Qt or a graphics driver may abort."""

import os
import sys

QT_STARTED = "qt started"
DRAWN = "drawn by "

_VERTEX = "attribute vec2 corner; void main() { gl_Position = vec4(corner, 0.0, 1.0); }"
_FRAGMENT = "void main() { gl_FragColor = vec4(1.0); }"


def probe() -> None:
    """Print ``QT_STARTED``, then ``DRAWN`` and the renderer's name, or exit with the reason for failing."""
    from PySide6.QtGui import QOpenGLContext
    from PySide6.QtWidgets import QApplication

    application = QApplication(["entrowatch"])
    if application.platformName() in ("offscreen", "minimal"):
        sys.exit(f"QT_QPA_PLATFORM is {application.platformName()}, which shows nothing")
    print(QT_STARTED, flush=True)
    context = QOpenGLContext()
    if not context.create():
        sys.exit("no OpenGL context can be created")
    if context.isOpenGLES():
        sys.exit("the context is OpenGL ES")

    from vispy import app, gloo

    canvas = app.Canvas(app="pyside6")
    program = gloo.Program(_VERTEX, _FRAGMENT)
    program["corner"] = [(-1.0, -1.0), (3.0, -1.0), (-1.0, 3.0)]
    target = gloo.FrameBuffer(gloo.Texture2D((1, 1, 4)))
    canvas.set_current()
    with target:
        gloo.set_viewport(0, 0, 1, 1)
        program.draw("triangles")
        if not target.read().all():
            sys.exit("a test picture came out wrong")
    print(DRAWN + gloo.gl.glGetParameter(gloo.gl.GL_RENDERER), flush=True)
    os._exit(0)  # A normal exit would keep the user waiting while Qt is unloaded.


if __name__ == "__main__":
    try:
        probe()
    except Exception as error:
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
