"""Small recordings in vendors' formats. Each function takes a folder, writes ``EEG`` there, and returns the file."""

import struct

import mne
import numpy as np
import scipy.io
import scipy.signal

RATE = 100
NAMES = ["Fz", "Cz", "Pz", "Oz"]
EEG = scipy.signal.lfilter([8], [1, -0.9], np.random.default_rng(5).normal(size=(20 * RATE, 4)), axis=0).round(1)
"""In µV, as (samples, channels)."""
COUNTS = (EEG * 10).round().astype("<i2")
HALF = len(EEG) // 2


def raw_of(samples=EEG):
    return mne.io.RawArray(samples.T * 1e-6, mne.create_info(NAMES, RATE, "eeg"), verbose="error")


def brainvision(folder, resumed="20250102080040000000"):
    """Paused after 10 s for 30 s, with a stimulus 2 s later."""
    COUNTS.tofile(folder / "a.dat")
    channels = "".join(f"Ch{number}={name},,0.1,uV\n" for number, name in enumerate(NAMES, 1))
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.dat\nMarkerFile=events.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\nSamplingInterval=10000\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}"
    )
    (folder / "events.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,20250102080000000000\nMk2=New Segment,,1001,1,0,{resumed}\nMk3=Stimulus,go,1201,1,0\n"
    )
    return folder / "a.dat"


def eeglab(folder):
    """30 s were cut out after 10 s, and something before the start."""
    fields = [("type", "O"), ("latency", "O"), ("duration", "O")]
    events = np.array([("boundary", 0.5, 70.0), ("boundary", 1000.5, 3000.0), ("go", 1201.0, 0.0)], fields)
    channels = np.array([(name,) for name in NAMES], [("labels", "O")])
    sizes = {"nbchan": 4, "pnts": len(EEG), "trials": 1, "srate": float(RATE), "xmin": 0.0}
    scipy.io.savemat(folder / "a.set", {"data": EEG.T, "event": events, "chanlocs": channels, **sizes})
    return folder / "a.set"


def persyst(folder):
    """Its clock drifts a little, and then shows a pause of 30 s after 10 s."""
    COUNTS.tofile(folder / "a.dat")
    channels = "".join(f"{name}={number}\n" for number, name in enumerate(NAMES, 1))
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nSamplingRate=100\nCalibration=0.1\nWaveformCount=4\nDataType=0\n"
        f"[Patient]\nSex=f\nHand=l\nBirthDate=no/ne\nTestDate=2025.01.02\nTestTime=08:00:00\n[ChannelMap]\n{channels}"
        "[SampleTimes]\n0=28800.0\n500=28805.1\n1000=28840.1\n[Comments]\n12.0,0.0,0,65542,go\n"
    )
    return folder / "a.dat"


def nihon_kohden(folder):
    """Two blocks of 10 s, with 30 s between them. Its channels are FZ, CZ, PZ and O1."""
    data = bytearray(6142)
    data[:16] = data[129:145] = b"EEG-1100A V01.00"
    struct.pack_into("<BI", data, 145, 1, 1024)
    data[1024 + 17] = 2
    for block, (start, samples) in enumerate((("080000", EEG[:HALF]), ("080040", EEG[HALF:]))):
        struct.pack_into("<I", data, 1024 + 18 + 20 * block, len(data))
        data += struct.pack("<B19x6sHI6xB", 1, bytes.fromhex(f"250102{start}"), RATE, 100, 4)
        data += b"".join(struct.pack("<B9x", index) for index in (16, 17, 18, 8))
        data += np.c_[(samples / (6399.902 / 65535)).round() + 32768, np.zeros(HALF)].astype("<u2").tobytes()
    (folder / "a.EEG").write_bytes(data)
    return folder / "a.EEG"


def blackrock(folder):
    """Two packets of 10 s, with 30 s between them."""
    data = struct.pack("<8sBBI272xII", b"NEURALCD", 2, 3, 314 + 66 * 4, 300, 30000)
    data += struct.pack("<8HI", 2025, 1, 4, 2, 8, 0, 0, 0, 4)
    for number, name in enumerate(NAMES):
        data += struct.pack("<2sH16s2x4h16s20x", b"CC", number, name.encode(), -10000, 10000, -1000, 1000, b"uV")
    for start, samples in ((0, COUNTS[:HALF]), (40, COUNTS[HALF:])):
        data += struct.pack("<BII", 1, start * 30000, HALF) + samples.tobytes()
    (folder / "a.ns2").write_bytes(data)
    return folder / "a.ns2"


def fif_with_a_skip(folder):
    raw = raw_of(np.insert(EEG, HALF, np.zeros((30 * RATE, 4)), axis=0))
    raw.set_annotations(mne.Annotations([10, 42], [30, 0], ["BAD_ACQ_SKIP", "go"]))
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def labchart(folder, second_unit="mV"):
    """Two blocks of 10 s, with 30 s between them."""
    lines = []
    for start, unit, samples in ((0, "mV", EEG[:HALF]), (40, second_unit, EEG[HALF:])):
        lines += ["Interval=\t0.01 s", f"ExcelDateTime=\t{45659 + start / 86400:.16e}\t02/01/2025 00:00:{start:02}"]
        lines += ["DateFormat=\t", "\t".join(["ChannelTitle=", *NAMES]), "Range=" + f"\t{start + 2}.000 {unit}" * 4]
        lines += ["\t".join(f"{value:g}" for value in (row / RATE, *each / 1000)) for row, each in enumerate(samples)]
    lines[-HALF + 2 * RATE] += "\t#* go "
    (folder / "a.txt").write_text("\n".join(lines) + "\n")
    return folder / "a.txt"


def axon(folder, mode="Gap Free", second=1):
    lines = ["ATF\t1.0", "2\t5", f'"AcquisitionMode={mode}"', '"Signals="\t"' + '"\t"'.join(NAMES) + '"']
    lines.append('"Time (ms)"' + '\t"Trace #1 (mV)"' * 2 + f'\t"Trace #{second} (mV)"' * 2)
    lines += ["\t".join(f"{value:g}" for value in (row * 10, *each / 1000)) for row, each in enumerate(EEG)]
    (folder / "a.atf").write_text("\n".join(lines) + "\n")
    return folder / "a.atf"


def biopac(folder):
    header = ["a.acq", "10 msec/sample", "4 channels", *(f"{name}\nmV" for name in NAMES), "min\tCH1\tCH2\tCH3\tCH4\t"]
    header.append("\t2000" * 4)
    rows = np.c_[np.arange(len(EEG)) / RATE / 60, EEG / 1000]
    np.savetxt(folder / "a.txt", rows, "%g", "\t", header="\n".join(header), comments="")
    return folder / "a.txt"


def besa(folder):
    header = f"TimePoints= 2000 Channels= 4 BeginSweep[ms]= 0.00 SamplingInterval[ms]= 10.000\n{' '.join(NAMES)}"
    np.savetxt(folder / "a.mul", EEG, "%.1f", header=header, comments="")
    return folder / "a.mul"


def neuroscan(folder, dtype="<i2", block=1, is_paused=False):
    """Its header does not count the samples. They may be stored in blocks of one channel's samples."""
    data = COUNTS.astype(dtype).reshape(-1, block, 4).transpose(0, 2, 1).tobytes()
    header = bytearray(900 + 75 * 4)
    struct.pack_into("<H4xH", header, 370, 4, RATE)
    struct.pack_into("<i4xi", header, 886, len(header) + len(data), block * np.dtype(dtype).itemsize * (block > 1))
    for index, name in enumerate(NAMES):
        struct.pack_into("<19s2f32xf8xf", header, 900 + 75 * index, name.encode(), index, index**2, 204.8, 0.1)
    events = struct.pack("<3xBI", 0xE0, len(header) + len(data) // 2) * is_paused
    (folder / "a.cnt").write_bytes(header + data + struct.pack("<BI4x", 1, len(events)) + events)
    return folder / "a.cnt"


def ant(folder):
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for name in NAMES:
        pyeep.add_channel(channels, name, "CPz", "uV")
    file = pyeep.write_cnt(str(folder / "a.cnt"), RATE, channels, 0)
    pyeep.add_samples(file, EEG.ravel().tolist(), 4)
    pyeep.close(file)
    # antio crashes on a file without this chunk, and cannot write it.
    info = b"[StartDate]\n45659.0\n[StartFraction]\n0.0\n[SubjectDateOfBirth]\n0 0 0 1 1 90 0 0 0\n".ljust(100, b"\n")
    body = (folder / "a.cnt").read_bytes()[8:] + b"info" + struct.pack("<I", len(info)) + info
    (folder / "a.cnt").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return folder / "a.cnt"


def bci2000(folder):
    parameters = (
        "[ Parameter Definition ]\r\nSource int SamplingRate= 100Hz\r\nSource list SourceChOffset= 4 7 7 7 7 0\r\n"
        "Source list SourceChGain= { a b c d } 0.1 0.1muV 0.0001mV 1e-1 1\r\n"
        f"Source list ChannelNames= 4 {' '.join(NAMES)}\r\n"
    )
    header = f"BCI2000V= 1.1 HeaderLen= 400 SourceCh= 4 StatevectorLen= 0 DataFormat= int32\r\n{parameters}"
    (folder / "a.dat").write_bytes(f"{header:398}\r\n".encode() + (COUNTS + 7).astype("<i4").tobytes())
    return folder / "a.dat"


def nicolet(folder):
    COUNTS.tofile(folder / "a.data")
    (folder / "a.head").write_text(
        "start_ts=2025-01-02 08:00:00.000\nnum_samples=2000\nsample_freq=100\nconversion_factor=0.1\nnum_channels=4\n"
        f"elec_names=[{','.join(NAMES)}]\n"
    )
    return folder / "a.data"


def curry(folder):
    EEG.astype("<f4").tofile(folder / "a.dat")
    settings = {"NumSamples": 2000, "NumChannels": 4, "NumTrials": 1, "SampleFreqHz": 100, "SampleTimeUsec": 10000}
    settings |= {f"Start{part}": 1 for part in ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")}
    settings |= {"DataByteOrder": "INTEL", "AmplifierInfo": "none"}
    lines = [f"{key} = {value}" for key, value in settings.items()]
    lines += ["DEVICE_PARAMETERS START", "DataUnit = uV", "NumChanThisGroup = 4", "DEVICE_PARAMETERS END"]
    lines += ["IMPEDANCE_VALUES START_LIST", "5 5 5 5", "IMPEDANCE_VALUES END_LIST", ""]
    (folder / "a.dap").write_text("\n".join(lines))
    lists = {"LABELS": NAMES, "SENSORS": [f"0\t{y}\t80" for y in (-50, 0, 50, 90)]}
    (folder / "a.rs3").write_text(
        "".join(
            "\n".join(["", f"{key} START", f"{key} END", f"{key} START_LIST", *rows, f"{key} END_LIST", ""])
            for key, rows in lists.items()
        )
    )
    return folder / "a.dat"


def egi_binary(folder):
    """It has the event ``stim`` at 12 s."""
    header = struct.pack(">i6hi5hih4s", 4, 2025, 1, 2, 8, 0, 0, 0, RATE, 4, 1, 0, 0, len(EEG), 1, b"stim")
    (folder / "a.raw").write_bytes(header + np.c_[EEG, np.arange(len(EEG)) == 1200].astype(">f4").tobytes())
    return folder / "a.raw"


def neuroelectrics(folder):
    channels = "".join(f"<Channel>{name}</Channel>" for name in NAMES)
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>1</NumberOfChannelsOfAccelerometer>"
        f"<EEGSettings><EEGMontage>{channels}</EEGMontage><EEGSamplingRate>100</EEGSamplingRate>"
        "<NumberOfRecordsOfEEG>2000</NumberOfRecordsOfEEG><TotalNumberOfChannels>4</TotalNumberOfChannels>"
        "</EEGSettings></nedf>"
    )
    counts = (EEG * 8388607 / 4e5).round().astype(">i4").view("u1").reshape(-1, 4, 4)[..., 1:]
    records = np.pad(counts.reshape(-1, 12), ((0, 0), (0, 4))).reshape(-1, 80)
    (folder / "a.nedf").write_bytes(header.encode().ljust(10240, b"\0") + np.pad(records, ((0, 0), (2, 0))).tobytes())
    return folder / "a.nedf"


def fieldtrip(folder):
    trials = np.empty(1, object)
    trials[0] = EEG.T
    structure = {"label": np.array(NAMES, object), "fsample": float(RATE), "trial": trials}
    scipy.io.savemat(folder / "a.mat", {"cleaned": structure})
    return folder / "a.mat"
