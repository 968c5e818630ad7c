PYTHON ?= python3
BIN := .venv/bin
EXTRAS := dev,imagenet,onnx,litert,parquet
# Most of TensorFlow's modules are never imported, and Python compiles the rest on first use.
# UV=path/to/uv installs with uv, which is faster but does not read pip's configuration.
installer = $(if $(UV),$(UV) pip install --python $(1),$(1)/bin/pip install --no-compile)
install = $(installer) --quiet --editable
# Many container images set this. Every process would then compile TensorFlow and Keras again.
unexport PYTHONDONTWRITEBYTECODE
# Each worker has one core, so its spare threads would only spin. With worksteal, a worker takes
# neighbouring tests, so the models that a file shares are built once.
PYTEST := TF_NUM_INTRAOP_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist=worksteal

.PHONY: demo test test-slow test-garden lint

demo: .venv/.package
	@$(BIN)/keras-str scan docs/images/shop.jpg
	@echo
	@echo "That is the text of docs/images/shop.jpg. Try your own photos and cropped words:"
	@echo "  $(BIN)/keras-str scan --draw=marked/ photo.jpg folder/"
	@echo "  $(BIN)/keras-str read docs/samples"

test: .venv/.tools
	$(PYTEST) -m "not slow"

test-slow: .venv/.tools
	$(PYTEST) -m slow

# The Model Garden pins TensorFlow 2.20, so it gets an environment of its own, at our lower bounds.
test-garden: .venv-garden/.tools
	.venv-garden/bin/pytest tests/garden tests/models/test_recognizer.py \
		tests/models/test_keras_ways.py::test_callbacks_need_no_mode_and_a_checkpoint_goes_on_training \
		tests/training/test_run.py::test_a_stopped_run_resumes_to_the_same_end

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

.venv/.package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(call install,.venv) .
	@touch $@

.venv/.tools: .venv/.package
	$(call install,.venv) ".[$(EXTRAS)]"
	@touch $@

.venv-garden/.tools: pyproject.toml
	$(PYTHON) -m venv .venv-garden
	$(call install,.venv-garden) ".[garden]" "tensorflow==2.20.*" "keras==3.15.*" \
		hypothesis pytest
	@touch $@
