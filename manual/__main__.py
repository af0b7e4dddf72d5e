"""Write the generated pages of the manual to docs/reference."""

from manual.pages import REFERENCE, generated_pages

if __name__ == "__main__":
    REFERENCE.mkdir(exist_ok=True)
    for path, text in generated_pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote docs/reference/{path.name}")
