PYTHON ?= python3
BIN := .venv/bin
# These use no store, or name their own.
STORELESS := benchmarks console files ledger rules stored wire test_docs.py test_install.py test_walkthrough.py \
	$(patsubst %,cli/test_%.py,options review scan table) operations/test_moves.py store/test_paths.py \
	advice/test_weigh.py pricing/test_suggest.py linkage/test_fix_session.py linkage/test_quickfix.py \
	$(patsubst %,faults/test_%.py,commits flushes kills mixed partitions postgresql silence simulation)
# These are slow, and ask nothing of a store that the others do not.
STORELESS += audit/test_report.py cli/test_real_event.py cli/test_windows.py deploy

# The longest tests, which `make test` leaves to `make test-long`.
LONG := $(addprefix tests/,console/test_whole_jobs.py benchmarks/test_harness.py test_install.py test_walkthrough.py linkage/test_kills.py linkage/test_quickfix.py \
	faults/test_kills.py cli/test_real_event.py)

LOWEST := .venv/lowest
# Between them, these reach the files, both stores, TLS, metrics, the commands and the report's templates.
LOWEST_TESTS := files store wire/test_codecs.py cli/test_table.py cli/test_review.py operations/test_watching.py \
	server/test_callers.py server/test_refusals.py::test_a_request_that_would_swell_is_refused_unparsed \
	audit/test_report.py::test_a_page_is_private_and_none_is_written_for_a_ledger_that_fails \
	console/test_pages.py::test_every_page_of_a_busy_day

.PHONY: install test test-long test-postgresql test-lowest test-partitions soak bench demo lint protos lock

install: .venv/.installed

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e . --group dev
	touch $@

test: install
	$(BIN)/pytest -n 2 $(addprefix --ignore=,$(LONG) tests/faults/test_partitions.py) $(ARGS)

test-long: install
	$(BIN)/pytest -n 2 $(LONG) $(ARGS)

# The tests that use a gateway, again with PostgreSQL as its store.
test-postgresql: install
	ERRATA_TEST_STORE=postgresql $(BIN)/pytest -n 2 $(addprefix --ignore=tests/,$(STORELESS)) $(ARGS)

# With the oldest version of each dependency that pyproject.toml allows, and tzdata's zones in place of the system's.
test-lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: -r pyproject.toml
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps -e .
	$(BIN)/uv pip install --quiet --python $(LOWEST) -c constraints.txt \
		asyncfix hypothesis playwright pytest pytest-xdist pyyaml
	PYTHONTZPATH= $(LOWEST)/bin/pytest -n 2 $(addprefix tests/,$(LOWEST_TESTS)) $(ARGS)

# They wait out real timeouts, and need root, iproute2 and nftables.
test-partitions: install
	$(BIN)/pytest -n 3 tests/faults/test_partitions.py $(ARGS)

# The fault tests at full length. They need PostgreSQL's binaries. The mixed one can outlast the usual limit on a hang.
soak: install
	ERRATA_SOAK=1 $(BIN)/pytest -o faulthandler_timeout=3600 tests/faults $(ARGS)

bench: install
	$(BIN)/python -m tests.benchmarks $(ARGS)

demo: install
	$(BIN)/errata demo $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code
	protos/generate --check

protos: install
	protos/generate

# Pins what development and CI install. Keeps the present pins unless ARGS=--upgrade.
lock: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --group dev -o constraints.txt $(ARGS)
