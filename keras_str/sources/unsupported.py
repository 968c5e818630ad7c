"""Names the kinds of data file that cannot be read, and says how to convert each."""

import re

from keras_str.sources.candidates import DataFile

_TO_CSV = "Write its images' paths and their texts to a CSV file."
_BY_SUFFIX = {
    (".xlsx", ".xls", ".ods", ".numbers"): "a workbook. Save it as CSV.",
    (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".7z", ".rar"): "an archive. Unpack it first.",
    (".mat",): f"a MATLAB file, which scipy.io.loadmat reads. {_TO_CSV}",
    (".h5", ".hdf5"): f"an HDF5 file, which h5py reads. {_TO_CSV}",
    (".pkl", ".pickle"): f"a pickle, which is never opened because it can run code. {_TO_CSV}",
    (".arrow", ".feather"): "an Arrow file. Save it as Parquet, with its library's to_parquet.",
}
UNSUPPORTED_SUFFIXES = (".xml", *(suffix for suffixes in _BY_SUFFIX for suffix in suffixes))


def why_unsupported(file: DataFile) -> str | None:
    """Completes "The file is ..." if the file is of a known kind that no format reads."""
    if re.match(r"\s*<[?!\w][^<>]*>\s*<", file.head) and "<annotations" not in file.head:
        if "<annotation>" in file.head or "<annotation " in file.head:
            return "Pascal VOC XML. Convert it to COCO or CVAT, or to a CSV file with box columns."
        return f"XML, but not CVAT's, which is the only kind that is read. {_TO_CSV}"
    if not file.head and file.path.is_file():
        suffix = file.path.suffix.lower()
        return next((why for suffixes, why in _BY_SUFFIX.items() if suffix in suffixes), None)
    return None
