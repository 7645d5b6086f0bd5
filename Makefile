PYTHON ?= python3
VENV ?= .venv
TORCH ?= torch==2.13.0
BIN := $(VENV)/bin
SPARSE := $(VENV)/sparse
QUICK := tests/graph tests/measure tests/camps tests/mitigation tests/transforms

.PHONY: demo test test-quick lint docs test-sparse test-wheel test-git benchmark results strategies deployment

demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2

# The core, without files, real networks, subprocesses or training.
test-quick: $(VENV)/.dev
	PYG_EPM_DATA= $(BIN)/python -m pytest -n 2 -q $(QUICK)

test-sparse: $(SPARSE)/.ready
	$(SPARSE)/bin/python -m pytest -m sparse tests/pipelines/test_torch_sparse.py

# The wheel is built from the source archive, so a file that either of them lacks is missed.
test-wheel: $(VENV)/.dev
	dist=$$(mktemp -d) && trap 'rm -rf "$$dist"' EXIT && \
	$(BIN)/python -m build --quiet --outdir "$$dist" && \
	tests/pipelines/try_install.sh "$(PYTHON)" "$(TORCH)" "$$dist"/*.whl

test-git:
	tests/pipelines/try_install.sh "$(PYTHON)" "$(TORCH)" "git+file://$(CURDIR)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# This also runs the tutorial notebook.
docs: $(VENV)/.dev
	rm -rf docs/generated build/docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs

# NAMES chooses tables or rows, such as NAMES="memory scaling".
benchmark: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(NAMES)

results: $(VENV)/.dev
	$(BIN)/python -m benchmarks.paper
	$(BIN)/python -m benchmarks.measures
	$(BIN)/python -m benchmarks.camp_checks
	$(BIN)/python -m benchmarks.positions
	$(BIN)/python -m benchmarks.monitor
	$(BIN)/python -m benchmarks.recommending

strategies: $(VENV)/.dev
	$(BIN)/python -m benchmarks.strategies

deployment: $(VENV)/.dev
	$(BIN)/python -m benchmarks.deployment

# Torch goes in first and alone, so that nothing else picks another build of it.
$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet "$(TORCH)"
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.core
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

# PyG behaves differently once torch-sparse is there, so it gets an environment of its own. It compiles against the
# installed torch, which an isolated build would not see.
$(SPARSE)/.ready: pyproject.toml
	$(PYTHON) -m venv $(SPARSE)
	$(SPARSE)/bin/pip install --quiet "$(TORCH)"
	$(SPARSE)/bin/pip install --quiet --upgrade setuptools wheel ninja pytest hypothesis
	PATH="$(abspath $(SPARSE))/bin:$$PATH" $(SPARSE)/bin/pip install --quiet --no-build-isolation --editable ".[sparse]"
	touch $@
