# Every target sets up .venv first, from the versions pinned in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: report race test test-quick test-newest test-peers campaign lint bench bench-compare bench-quick docs lock

report: .venv/has-isqa
	$(BIN)/snakemake --cores all --quiet rules progress host $(if $(CONFIG),--config $(CONFIG))

race test-peers: export ISQA_ADELIE_PYTHON = $(CURDIR)/.venv/adelie/bin/python

race: .venv/has-peers .venv/has-adelie
	$(MAKE) report CONFIG="study=race $(CONFIG)"

test: .venv/has-dev
	$(BIN)/pytest --numprocesses auto --dist loadgroup --no-loadscope-reorder

# The solver alone, for daily work. It takes under 2 minutes once the kernels are compiled.
test-quick: .venv/has-dev
	$(BIN)/pytest --numprocesses auto --dist loadgroup $(addprefix tests/,linalg problems method engine solving)

# The newest scikit-learn needs a newer Python than isqa does, so it gets an environment of its own.
NEWEST_PYTHON ?= python3.12
test-newest: .venv/has-newest
	.venv/newest/bin/pytest tests/estimators -k 'scikit_learn or parameters or solver_names'

.venv/has-newest: | .venv/has-isqa
	$(NEWEST_PYTHON) -m venv .venv/newest
	.venv/newest/bin/pip install --quiet --disable-pip-version-check --upgrade --editable . \
		scikit-learn cvxpy hypothesis pytest pytest-xdist
	touch $@

# `make test` skips the peers that are not installed.
test-peers: .venv/has-dev .venv/has-peers .venv/has-adelie
	$(BIN)/pytest tests/study/test_peers.py tests/models

# Tries 14,500 hard problems, and fails if a `converged` is false. It takes about an hour.
campaign: .venv/has-dev
	$(BIN)/python tests/campaign/campaign.py

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

RANGE ?= HEAD~5..HEAD
BASE ?= HEAD~1

# The next `make report` links to these pages.
bench: .venv/has-dev
	$(BIN)/asv machine --yes
	$(BIN)/asv run --skip-existing-successful $(ASV) $(RANGE)
	$(BIN)/asv publish

# Fails if a benchmark is 1.3 times worse than at BASE. Less than that is within a busy machine's noise.
bench-compare: .venv/has-dev
	$(BIN)/asv machine --yes
	$(BIN)/asv continuous --factor 1.3 --split --show-stderr $(ASV) $(BASE) HEAD

bench-quick: .venv/has-dev
	$(BIN)/pytest tests/test_benchmarks.py

# `.venv/bin/mkdocs serve` shows the site. Its search needs a server.
docs: .venv/has-dev
	$(BIN)/python docs/api.py
	$(BIN)/python docs/combinations.py
	$(BIN)/mkdocs build

# Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate \
		--no-header --output-file constraints.txt pyproject.toml

.venv/has-isqa: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "isqa needs Python 3.11 or later: set PYTHON=")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/has-peers: .venv/has-isqa
	$(INSTALL) --editable '.[peers]'
	touch $@

# adelie needs NumPy 1.
.venv/has-adelie: | .venv/has-isqa
	$(PYTHON) -m venv .venv/adelie
	.venv/adelie/bin/pip install --quiet --disable-pip-version-check adelie==1.1.52
	touch $@

.venv/has-dev: .venv/has-isqa
	$(INSTALL) --editable '.[dev]'
	touch $@
