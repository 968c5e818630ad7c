"""Opens trained models."""

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.models.adapting import narrowed
from keras_str.models.checkpoints.importing import import_checkpoint
from keras_str.models.detector_files import is_detector
from keras_str.models.keras_file import load_keras_file
from keras_str.models.locating import characters_for, choose, is_checkpoint, locate
from keras_str.models.recognizer import Recognizer
from keras_str.text.files import resolve_charset


def load(
    model: StrPath | None = None, *, language: str | None = None, charset: str | None = None
) -> Recognizer:
    """Opens a trained recogniser.

    ```python
    model = keras_str.load("tiny_en")
    korean = keras_str.load(language="ko")
    ```

    ```python
    # Needs a PyTorch checkpoint.
    keras_str.load("best_accuracy.pth", charset="0123456789").save("digits.keras")
    ```

    Args:
        model: A shipped model's name, a `.keras` file, a run folder (for its best model), or a
            PyTorch checkpoint from deep-text-recognition-benchmark or EasyOCR. By default it is
            the shipped model for `language`, or else "base_en".
        language: A language code. A shipped model for several scripts then keeps only this
            language's and Latin. A model that cannot write the language is refused.
        charset: For a PyTorch checkpoint, the characters that it was trained on, in order, or a
            charset's name, or a file of them. Other models carry their own.

    Returns:
        The model, ready to read, fine-tune or export. One that was saved compiled, as by
        `ModelCheckpoint`, comes back compiled and with its optimiser's state.

    Raises:
        InputError: There is no such model, or it cannot be opened. The message says why.
    """
    model = choose(model, language)
    loaded = _open(model, charset)
    characters = loaded.charset.characters
    if language is None or (kept := characters_for(language, model, characters)) == characters:
        return loaded
    return narrowed(loaded, kept)


def _open(model: StrPath, charset: str | None) -> Recognizer:
    if is_detector(model):
        raise InputError(f"{model} is a detector, not a recogniser. Give it to scan as --detector.")
    path = locate(model)
    if is_checkpoint(path):
        characters = None if charset is None else resolve_charset(charset, exact=True)
        return import_checkpoint(path, characters)
    if charset is not None:
        raise InputError(
            f"{model} carries its own charset. Only a PyTorch checkpoint needs to be given "
            "one. To change a model's characters, fine-tune it."
        )
    return load_keras_file(path, Recognizer, "recogniser", compile=True)
