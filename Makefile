PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/python -m uv --quiet
EXTRAS = $(filter-out dev,$(shell $(BIN)/python -c \
  "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies'])"))
EDGE := tests/bridge/sparkplug/edge

.PHONY: demo test test-long test-floors lint check-wheel schemas pictures

demo: .venv/.run
	$(BIN)/plsmon demo $(ARGS)

# The tests start plsmon hundreds of times, and Python may be set to keep no bytecode.
test: .venv/.dev
	$(BIN)/python -m compileall -q monitor
	$(BIN)/pytest -n 3 -m "not long" $(ARGS)

test-long: .venv/.dev $(EDGE)/node_modules
	$(BIN)/pytest -n 2 -m long $(ARGS)

# With each dependency at the lowest version that pyproject.toml allows. Test tools take what fits beside them.
test-floors: .venv/.dev
	$(UV) venv --clear --python $(BIN)/python .venv/floors
	$(UV) pip compile --python .venv/floors --resolution lowest-direct --no-deps \
	  $(addprefix --extra ,$(EXTRAS)) pyproject.toml > .venv/floors/versions.txt
	$(UV) pip install --python .venv/floors --constraint .venv/floors/versions.txt --editable '.[dev]'
	.venv/floors/bin/pytest -n 3 -m "not long" $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: .venv/.run
	for name in recipe configuration sample lab result event rejection; do \
	  $(BIN)/plsmon schema $$name > docs/schemas/$$name.json; done

pictures: .venv/.dev
	$(BIN)/python -m docs.pictures.make

# As a user installs it: from the wheel, with no extras, outside the checkout.
check-wheel: .venv/.dev
	set -e; there=$$(mktemp -d); trap 'rm -rf "$$there"' EXIT; \
	$(BIN)/python -m build --outdir "$$there" . >/dev/null; \
	$(PYTHON) -m venv "$$there/venv"; cd "$$there"; \
	venv/bin/pip install --quiet plsmon-*.whl; \
	venv/bin/python -c "import plsmon; plsmon.load"; \
	venv/bin/plsmon demo --once --rate 0 >/dev/null; \
	venv/bin/plsmon demo melter --once --rate 0 >/dev/null; \
	venv/bin/plsmon demo batch --once --rate 0 >/dev/null; \
	venv/bin/plsmon init melter plant; \
	venv/bin/plsmon train plant/recipe.toml --report report.html

# An independent Sparkplug edge node. Without npm its tests skip.
$(EDGE)/node_modules: $(EDGE)/package.json
	if command -v npm >/dev/null; then \
	  cd $(EDGE) && npm install --silent --no-package-lock --ignore-scripts --no-audit --no-fund && touch node_modules; fi

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.run
