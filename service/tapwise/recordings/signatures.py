"""File formats as their first bytes or their names give them away, and how to convert those not read."""

import re
from typing import NamedTuple

START_BYTES = 4096  # as much of a file as is looked at
# Of formats that always have a header.
READ_SUFFIXES = (
    ".wav",
    ".flac",
    ".npy",
    ".npz",
    ".mat",
    ".xlsx",
    ".h5",
    ".hdf5",
    ".tdms",
    ".parquet",
    ".uff",
)


class Format(NamedTuple):
    name: str
    mark: bytes = b""  # a pattern for the start of the file
    suffixes: str = ""  # which count only for a file that is not text
    remedy: str = ""  # empty for a format that is read


def _export(program: str, forms: str = "CSV") -> str:
    return f"Export it from {program} as {forms}"


_UNPACK = "Unpack it first"
_FFMPEG = "Convert it: ffmpeg -i FILE out.wav"
_SCOPE = "Save the waveform as CSV, on the oscilloscope or in its maker's program"

SOUND = Format(
    "a sound file", rb"RIF[FX]|RF64|riff\x2e\x91|fLaC|OggS|caff\0|\.snd|ID3[\x02-\x04]|FORM....AIF[FC]"
)
NPY = Format("a NumPy file", rb"\x93NUMPY")
ZIP = Format("a ZIP archive", rb"PK\x03\x04")
MAT73 = Format("a MATLAB v7.3 file", rb"MATLAB.{506}\x89HDF\r\n\x1a\n")
MAT = Format("a MATLAB file", rb"MATLAB.{118}(\0\x01IM|\x01\0MI)")
HDF5 = Format("an HDF5 file", rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n")
TDMS = Format("a TDMS file", rb"TDSm.\0")
PARQUET = Format("a Parquet file", rb"PAR1[\0-\x08\x15]")
UFF = Format("a Universal File (UFF)", rb"\s*-1[ \t]*[\r\n]+ {0,5}\d{2,4}(b[ \d]*|[ \t]*)[\r\n]+(?!\Z)")
SPICE = Format("a SPICE raw file", rb"Title:.*?[\r\n]Plotname:.*?[\r\n]No\. Variables:")
# Some loggers wrap a table in it, so this counts only where none is found.
XML = Format("an XML document", rb"<\?xml\s", remedy=_export("its program", "CSV or .xlsx"))

_FORMATS = (
    *(SOUND, NPY, ZIP, MAT73, MAT, HDF5, TDMS, PARQUET, SPICE),
    Format("the index of a TDMS file", rb"TDSh.\0", remedy="Give the .tdms file beside it"),
    Format("an old Excel workbook", rb"\xd0\xcf\x11\xe0", remedy="Save it as .xlsx or CSV"),
    Format("compressed with gzip", rb"\x1f\x8b\x08", remedy=f"{_UNPACK}: gunzip FILE"),
    Format("compressed with bzip2", rb"BZh\d1AY", remedy=f"{_UNPACK}: bunzip2 FILE"),
    Format("compressed with xz", rb"\xfd7zXZ\0", remedy=f"{_UNPACK}: unxz FILE"),
    Format("compressed with Zstandard", rb"\x28\xb5\x2f\xfd", remedy=f"{_UNPACK}: unzstd FILE"),
    Format("compressed with LZ4", rb"\x04\x22\x4d\x18", remedy=f"{_UNPACK}: unlz4 FILE"),
    Format("a 7-Zip archive", rb"7z\xbc\xaf", remedy=_UNPACK),
    Format("a RAR archive", rb"Rar!\x1a", remedy=_UNPACK),
    Format("a tar archive", rb".{257}ustar[\0 ]", remedy=f"{_UNPACK}: tar xf FILE"),
    Format(
        "an Arrow (Feather) file",
        rb"ARROW1\0|FEA1\0",
        ".arrow .arrows .feather",
        "Convert it in Python: pandas.read_feather(FILE).to_parquet('out.parquet')",
    ),
    Format("a classic netCDF file", rb"CDF[\x01\x02\x05]", remedy="Convert it: nccopy -k nc4 FILE out.nc"),
    Format("an HDF4 file", rb"\x0e\x03\x13\x01", remedy="Convert it: h4toh5 FILE"),
    Format(
        "an ASAM MDF file",
        rb"MDF {5}|UnFinMF ",
        ".mf4 .mdf",
        "Convert it in Python: asammdf.MDF(FILE).to_dataframe().to_csv('out.csv')",
    ),
    Format(
        "an SQLite database",
        rb"SQLite format 3\0",
        remedy="Export the table: sqlite3 -csv -header FILE 'select * from TABLE' > out.csv",
    ),
    Format(
        "a Python pickle, which could run code",
        rb"\x80[\x04\x05]\x95.{4}\0{4}|\x80[\x02\x03](c[a-z]{4}|[}\]]q\0)",
        ".pkl .pickle .joblib",
        "If you trust it, load it in Python and save it with numpy.savez or DataFrame.to_csv",
    ),
    Format("an Octave binary file", rb"Octave-1-[LB]", remedy="Save it again in Octave with save -v7"),
    Format("an R data file", rb"RD[XA][23]\n", ".rds .rdata .rda", "Save it from R with write.csv"),
    Format("a Tektronix ISF waveform", rb":WFMP(RE)?:|:WFMOUTPRE:", ".isf", _SCOPE),
    Format("a Tektronix WFM waveform", rb"..:WFM#", remedy=_SCOPE),
    Format("a LeCroy waveform", rb".{0,32}WAVEDESC\0", ".trc", _SCOPE),
    Format("a Keysight or Rigol binary waveform", rb"[AR]G[01]\d..[\0-\x7f]{2}.\0\0\0", remedy=_SCOPE),
    Format("an oscilloscope's own waveform file", b"", ".wfm .wdf .wvf", _SCOPE),
    Format("a PicoScope file", b"", ".psdata", _export("PicoScope", "CSV or .mat")),
    Format("a Saleae capture", rb"<SALEAE>", ".sal .logicdata", _export("Logic")),
    Format("a Dewesoft file", b"", ".dxd .dxz .d7d .d7z", _export("DewesoftX", ".mat, UFF or CSV")),
    Format("an imc FAMOS file", rb"\|CF,[12],", remedy=_export("FAMOS", ".mat or CSV")),
    Format("an RPC III file", rb"FORMAT[\0 ]{26}BINARY", ".rsp .rpc", _export("its program", "UFF or CSV")),
    Format("a DIAdem data file", b"", ".tdx", _export("DIAdem or LabVIEW", "TDMS")),
    Format(
        "an EDF or BDF biosignal file",
        rb"0 {7}[ -~]{160}\d\d\.\d\d\.\d{4}\.\d\d\.|\xffBIOSEMI",
        ".edf .bdf",
        _export("EDFbrowser", "text"),
    ),
    Format("an Axon binary file", rb"ABF[ 2].{0,7}\0", ".abf", _export("Clampfit", "text")),
    Format("a miniSEED file", b"", ".mseed .miniseed", "Convert it: mseed2ascii FILE"),
    Format("a MIDAS Blue file", rb"BLUE(EEEI|IEEE)", remedy="Convert it to SigMF: sigmf_convert FILE out"),
    Format("a ROS bag", rb"#ROSBAG|\x89MCAP", remedy=_export("PlotJuggler")),
    Format("a PX4 flight log", rb"ULog\x01\x12\x35", remedy="Convert it: ulog2csv FILE"),
    Format("a Blackbox flight log", rb"H Product:Blackbox", remedy="Convert it: blackbox_decode FILE"),
    Format("a Vector CAN log", rb"LOGG\x90\0", ".blf", _export("CANalyzer", ".mat or CSV")),
    Format("an MP4 or M4A file", rb"\0\0..ftyp", remedy=_FFMPEG),
    Format("a Matroska or WebM file", rb"\x1a\x45\xdf\xa3", remedy=_FFMPEG),
    Format("a packed sound file", rb"wvpk|#!AMR|\x30\x26\xb2\x75", ".aac .ac3 .ape .wma", _FFMPEG),
    Format(
        "a picture or a PDF document",
        rb"\x89PNG|%PDF-|GIF8[79]a|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)",
        ".jpg .jpeg .bmp .tif .tiff",
        "Save the samples themselves, as CSV",
    ),
    Format(
        "a Touchstone file, which holds a frequency response",
        rb"(\s*(![^\n]*\n|\[Version\][^\n]*\n))*\s*(?i:#\s*[kmg]?hz\s+[syzhg]\s+(db|ma|ri)\b)",
        remedy="Tapwise needs x and d over time: record those, and export them as CSV",
    ),
    Format(
        "a value change dump (VCD)",
        rb"\s*\$(date|version|timescale|comment)\s.*?\$end",
        remedy="Convert it: sigrok-cli -I vcd -i FILE -O csv > out.csv",
    ),
    Format("a DIAdem header (TDM)", rb"<\?xml.{0,200}<usi:tdm", remedy=_export("DIAdem or LabVIEW", "TDMS")),
)
# Archives, by a part of a member's name.
_ARCHIVES = {
    "xl/workbook.bin": Format("a binary Excel workbook", remedy="Save it as .xlsx or CSV"),
    "content.xml": Format("an OpenDocument file", remedy="Save it as .xlsx or CSV"),
    "Index/Document.iwa": Format("a Numbers document", remedy=_export("Numbers", ".xlsx or CSV")),
    "analog-1-": Format("a sigrok session", remedy="Convert it: sigrok-cli -i FILE -O csv > out.csv"),
    "data.pkl": Format("a PyTorch file", remedy="Load it in Python, and save it with numpy.savez"),
}
# A mark of letters, or a word near the start. Bare samples seldom spell either.
_HEADER = re.compile(rb"\A.?[A-Za-z]{3}[A-Za-z0-9 \0_-]|[A-Za-z][a-z]{5}|[A-Z]{6}", re.S)
_HEADER_BYTES = 256
_FIRST_UFF_LINE = re.compile(rb"(\s*\n)?    -1|\s*-1\s+(58b?|151|164)\s+[^-+\d\s]")
_NUMBER_LINES = re.compile(rb"[-+\d.eE\s]*")


def marked_as(start: bytes) -> Format | None:
    """The format whose mark these first bytes bear."""
    if found := _matching(start):
        return found
    text = as_ascii(start)
    # A column of whole numbers can begin as a Universal File does, but has no words after that.
    if re.match(UFF.mark, text) and _FIRST_UFF_LINE.match(text) and not _NUMBER_LINES.fullmatch(text):
        return UFF
    return _matching(text) if text != start else None


def _matching(start: bytes) -> Format | None:
    return next((known for known in _FORMATS if known.mark and re.match(known.mark, start, re.S)), None)


def as_ascii(start: bytes) -> bytes:
    """The start of a text with no byte-order mark, and with UTF-16 or UTF-32 narrowed to a byte a letter."""
    bare = re.sub(rb"\A(\xef\xbb\xbf|\xff\xfe|(\0\0)?\xfe\xff)", b"", start)
    return bare.replace(b"\0", b"") if re.match(rb"\0{0,3}([\t-~]\0{1,3}){6}", bare) else bare


def named_as(suffix: str) -> Format | None:
    return next((known for known in _FORMATS if suffix.lower() in known.suffixes.split()), None)


def archive_of(members: list[str]) -> Format | None:
    return next((known for part, known in _ARCHIVES.items() if any(part in name for name in members)), None)


def has_header(start: bytes) -> bool:
    """Whether bytes of no known format begin with something other than samples."""
    return bool(_HEADER.search(start[:_HEADER_BYTES]))


def refusal_of(source: str, known: Format) -> str:
    """What to say of a format that is not read, or not from a stream."""
    return f"{source} is {known.name}. {known.remedy or 'Give the file itself to tapwise identify'}"


def refusal_of_header(source: str) -> str:
    return (
        f"{source} begins with a header, but is in no format that Tapwise knows. "
        "Export it from the program that wrote it as CSV, WAV, .mat, HDF5 or TDMS"
    )
