PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long lint check-wheel schemas pictures

demo: .venv/.run
	$(BIN)/plsmon demo $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -n 3 -m "not long" $(ARGS)

test-long: .venv/.dev
	$(BIN)/pytest -n 2 -m long $(ARGS)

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
	venv/bin/plsmon init melter plant; \
	venv/bin/plsmon train plant/recipe.toml --report report.html

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.run
