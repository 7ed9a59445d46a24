PYTHON ?= python3
BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test check score docs pictures benchmark

demo: .venv/installed
	$(BIN)/unblink demo --overwrite

test: .venv/installed
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

check: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

score: .venv/installed
	$(BIN)/python benchmarks/score.py
	$(BIN)/python scripts/check_scorecard.py

docs: .venv/installed
	$(BIN)/mkdocs build --strict

# The manual's examples draw its pictures.
pictures: .venv/installed
	mkdir -p build
	$(BIN)/pytest --quiet --basetemp build/pictures tests/promises/test_manual.py -k 'run and (example- or report.md)'
	cp build/pictures/*[0-9]/*.png docs/pictures
	chromium --headless --no-sandbox --disable-gpu --disable-background-networking --hide-scrollbars \
		--virtual-time-budget=10000 --window-size=1100,1300 --screenshot=docs/pictures/report.png \
		build/pictures/*[0-9]/report.html 2>build/chromium.log

benchmark: .venv-benchmarks/installed
	.venv-benchmarks/bin/python -m compileall -q src
	.venv-benchmarks/bin/python benchmarks/figures.py $(SECTIONS)

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python $(INSTALL) --editable '.[dev,ant,cluster,iclabel,live]'
	$(BIN)/python -m compileall -q src
	touch $@

# The peers have an environment of their own, so that nothing comes to depend on them.
.venv-benchmarks/installed: pyproject.toml constraints.txt benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-benchmarks
	.venv-benchmarks/bin/python $(INSTALL) --editable '.[iclabel]' --requirement benchmarks/requirements.txt
	touch $@
