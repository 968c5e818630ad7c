"""Makes the files that the package ships, from the Keras models in keras_str/models/weights/.

    python pipelines/ship_models.py                       # All of them.
    python pipelines/ship_models.py base_en detector_en
    python pipelines/ship_models.py base_cjk --fonts=script_fonts

It rewrites each Keras file with its matrices in half precision, and puts an 8-bit ONNX file beside
it. That file holds the Keras file's SHA-256, by which a test knows that the two are in step.
"""

import argparse
import hashlib
import io
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
import onnx
import onnxruntime
from integer_products import use_integer_products

from keras_str.images.loading import ImageLike, load_image
from keras_str.models.detector_files import DEFAULT_DETECTOR, locate_detector
from keras_str.models.locating import locate, shipped_names
from keras_str.serving.runtimes import open_exported
from keras_str.startup import import_tensorflow
from keras_str.synth.generator import Generator

DIGEST_KEY = "keras_sha256"
# The 8-bit ranges of a model for other scripts are measured on these too, beside English.
LANGUAGES = {"base_alphabets": "ru,el,ar,he,hi,bn,ta", "base_cjk": "zh,zh-Hant,ja,ko"}
_CROPS = 200
_WEIGHTS = "model.weights.h5"


def store_in_half_precision(path: Path) -> None:
    """Halves a `.keras` file's matrices and kernels. Keras widens them again as it loads them.

    Vectors stay as they are: variances need float32's range, and the n-gram table its integers.
    """
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    stored, halved = io.BytesIO(), []
    with h5py.File(io.BytesIO(members[_WEIGHTS])) as old, h5py.File(stored, "w") as new:

        def copy(name: str, item: h5py.Group | h5py.Dataset) -> None:
            if isinstance(item, h5py.Group):
                new.create_group(name)
            elif item.dtype == np.float32 and item.ndim > 1:
                with np.errstate(over="raise"):
                    new[name] = item[()].astype(np.float16)
                halved.append(name)
            else:
                new[name] = item[()]
            new[name].attrs.update(item.attrs)

        old.visititems(copy)
    if halved:
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | {_WEIGHTS: stored.getvalue()}).items():
                archive.writestr(zipfile.ZipInfo(name), content)


def convert_recognizer(source: Path, target: Path, crops: Sequence[ImageLike]) -> None:
    from keras_str.export import checking, converting
    from keras_str.models.loading import load

    model = load(source)
    typical = [*converting.generated_crops(), *crops]
    converted = converting.to_onnx(model, True, typical)
    inputs = (model.preprocessing.fit(load_image(crop)) for crop in typical)
    onnx.save(use_integer_products(converted, inputs), target)
    optimise(target)
    samples = [*checking.samples(model.charset.characters), *crops[::10]]
    checking.check(model, samples, list(open_exported(target).stream(samples)), quantized=True)


def convert_detector(source: Path, target: Path) -> None:
    from keras_str.export.detector import export_detector
    from keras_str.models.detector import load_detector

    export_detector(load_detector(source), target, quantize=True)
    optimise(target)


def optimise(path: Path) -> None:
    """Does now what ONNX Runtime would do at every start, as far as that suits any processor."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath = str(path)
    options.intra_op_num_threads = 1
    onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])


def crops_in_its_scripts(name: str, fonts: Sequence[str]) -> list[ImageLike]:
    if name not in LANGUAGES:
        return []
    styles = ["document", "sign", "screen"]
    generator = Generator(language=LANGUAGES[name], styles=styles, fonts=fonts, height=48)
    return [generator.image(index) for index in range(_CROPS)]


def ship(name: str, fonts: Sequence[str]) -> None:
    source = locate_detector(name) if name == DEFAULT_DETECTOR else locate(name)
    store_in_half_precision(source)
    with tempfile.TemporaryDirectory() as folder:
        staged = Path(folder, "model.onnx")
        if name == DEFAULT_DETECTOR:
            convert_detector(source, staged)
        else:
            convert_recognizer(source, staged, crops_in_its_scripts(name, fonts))
        model = onnx.load(staged)
    # ONNX Runtime lists every set of ops that it knows, and an older one refuses the newest.
    used = [opset for opset in model.opset_import if opset.domain in ("", "com.microsoft")]
    model.ClearField("opset_import")
    model.opset_import.extend(used)
    model.metadata_props.add(key=DIGEST_KEY, value=hashlib.sha256(source.read_bytes()).hexdigest())
    onnx.save(model, source.with_suffix(".onnx"))
    for path in (source, source.with_suffix(".onnx")):
        print(f"{path.name}: {path.stat().st_size / 1e6:.1f} MB", flush=True)


def main() -> None:
    every_name = [*shipped_names(), DEFAULT_DETECTOR]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=every_name, help=", ".join(every_name))
    parser.add_argument(
        "--fonts", nargs="+", default=[], help="for other scripts; by default the system's"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(every_name):
        parser.error(f"{min(unknown)} is not a shipped model")
    import_tensorflow(runs_exports=True)
    for name in options.names:
        ship(name, options.fonts)


if __name__ == "__main__":
    main()
