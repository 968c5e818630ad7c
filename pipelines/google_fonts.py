"""Unpacks Google Fonts' Latin families into a folder, from their packages. It needs npm.

    python pipelines/google_fonts.py FOLDER

Debian has few of the display and script faces that shop signs use. Run it again to resume.
"""

import argparse
import functools
import json
import re
import subprocess
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

REGISTRY = subprocess.check_output(["npm", "config", "get", "registry"], text=True).strip(" /\n")
# These hold symbols, ruled lines, colour layers, or one design in dozens of families.
UNSUITABLE = re.compile(
    "^(Noto|Playwrite|Material|Libre Barcode|Redacted|Flow |Yarndings|Jacquard|Bitcount|Edu )"
    "|Wavefont|Linefont|Guides|Charted|Color|Ink$"
)
LARGE_SCRIPTS = re.compile("chinese|japanese|korean")
# A few faces stand for a family, so that the large families do not outweigh the rest.
FACES = r"_(300Light|400Regular|400Regular_Italic|700Bold|900Black)\.ttf$"


def package_files(package: str, pattern: str) -> dict[str, bytes]:
    """The files of a package's latest version whose paths match, by their names."""
    with urlopen(f"{REGISTRY}/{package.replace('/', '%2f')}", timeout=60) as response:
        listing = json.load(response)
    address = listing["versions"][listing["dist-tags"]["latest"]]["dist"]["tarball"]
    with urlopen(address, timeout=60) as response, tarfile.open(None, "r|gz", response) as archive:
        return {
            Path(member.name).name: file.read()
            for member in archive
            if re.search(pattern, member.name) and (file := archive.extractfile(member))
        }


def fetch(folder: Path, family: str) -> None:
    if (place := folder / family.replace(" ", "")).exists():
        return
    try:
        faces = package_files("@expo-google-fonts/" + family.lower().replace(" ", "-"), FACES)
    except HTTPError as error:
        print(f"Left out {family}: {error}")
        return
    place.mkdir(parents=True)
    for name, content in faces.items():
        (place / name).write_bytes(content)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    (catalogue,) = package_files("google-font-metadata", r"/api-response\.json$").values()
    families = [
        font["family"]
        for font in json.loads(catalogue)
        if "latin" in font["subsets"]
        and not UNSUITABLE.search(font["family"])
        and not LARGE_SCRIPTS.search(" ".join(font["subsets"]))
    ]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(functools.partial(fetch, folder), families))


if __name__ == "__main__":
    main()
