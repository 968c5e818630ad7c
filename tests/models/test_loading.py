import subprocess
import sys

import pytest

from keras_str.models.locating import locate

LOAD_WITH_KERAS = """
import sys, keras
from keras_str import Recognizer, stages
model = keras.saving.load_model(sys.argv[1])
assert isinstance(model, Recognizer) and isinstance(model.head, stages.SpellingHead)
assert not any(name.startswith("keras_str.export") for name in sys.modules)
"""


@pytest.mark.slow
def test_keras_opens_a_shipped_model_after_the_documented_import():
    command = [sys.executable, "-c", LOAD_WITH_KERAS, str(locate("tiny_en"))]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
