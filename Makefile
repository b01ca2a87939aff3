# Every target sets up what it needs, in .venv and build/.

PYTHON ?= python3
PYTEST_ARGS ?= -n 2 --dist worksteal
BENCH_ARGS ?=
REPLICATE_ARGS ?=

VENV := .venv
# The linters live apart, so that their pinned libraries do not decide what the tests run on.
LINT_VENV := build/lint
BUILD_DIR := build/editable

CPP_SOURCES := $(sort $(shell find cpp -type f))
CPP_CODE := $(filter %.cpp %.hpp %.h,$(CPP_SOURCES))
PYTHON_SOURCES := $(sort $(shell find python -name '*.py'))
BUILD_INPUTS := CMakeLists.txt $(CPP_SOURCES) build/source-list $(VENV)/build-tools

PIP := $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check
INSTALL := $(PIP) --no-build-isolation --config-settings=build-dir=$(BUILD_DIR) --editable .

# The sanitizers' runtime must be loaded before Python, and with it the library whose exceptions it
# intercepts. Python keeps memory until it exits, so leaks are left to tests/robustness.
SANITIZED := build/sanitize
SANITIZER_ENV = ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc \
  LD_PRELOAD="$(foreach name,asan stdc++,$(shell $(CXX) -print-file-name=lib$(name).so))"
CORE_TESTS ?= tests/links tests/families tests/maxima tests/glm tests/categories tests/random tests/bayes tests/causal \
  tests/estimators tests/sparse tests/effects tests/formula tests/storage/test_malformed.py

.PHONY: demo install test lint lint-sources lint-build format bench replicate docs sanitize packages r clean always
.NOTPARALLEL:

demo: install
	$(VENV)/bin/python examples/quickstart.py

install: $(VENV)/installed

# The workers fill the cores, from which BLAS's idle threads would take time by spinning.
test: install $(VENV)/group-test r
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m pytest $(PYTEST_ARGS)

lint: lint-sources lint-build

lint-build: $(VENV)/installed-strictly

lint-sources: $(LINT_VENV)/tools
	$(LINT_VENV)/bin/ruff check
	$(LINT_VENV)/bin/ruff format --check
	$(LINT_VENV)/bin/mypy
	$(LINT_VENV)/bin/clang-format --dry-run -Werror $(CPP_CODE)

format: $(LINT_VENV)/tools
	$(LINT_VENV)/bin/ruff check --fix-only
	$(LINT_VENV)/bin/ruff format
	$(LINT_VENV)/bin/clang-format -i $(CPP_CODE)

bench: install $(VENV)/group-test $(VENV)/group-bench r
	@scripts/apt_install.sh r-cran-rstanarm || echo "The benchmarks will go without rstanarm."
	$(VENV)/bin/python -m benchmarks $(BENCH_ARGS)

replicate: install $(VENV)/group-test
	$(VENV)/bin/python -m replication $(REPLICATE_ARGS)

docs: $(LINT_VENV)/group-docs
	NO_MKDOCS_2_WARNING=1 $(LINT_VENV)/bin/mkdocs build --strict

sanitize:
	SKBUILD_CMAKE_DEFINE=OGIVE_SANITIZE=ON SKBUILD_INSTALL_STRIP=false $(MAKE) VENV=$(SANITIZED) \
	  BUILD_DIR=$(SANITIZED)/cmake install $(SANITIZED)/group-test
	$(SANITIZER_ENV) $(SANITIZED)/bin/python -m pytest --capture=sys $(PYTEST_ARGS) $(CORE_TESTS)

packages:
	scripts/check_packages.sh $(PYTHON)

r: $(VENV)/created
	@scripts/install_r.sh || echo "Checks that need a missing R package will be skipped."
	@scripts/install_rpy2.sh $(VENV)/bin/python || echo "Without rpy2 the R checks will be skipped."

clean:
	rm -rf $(VENV) build site

$(VENV)/created $(LINT_VENV)/created:
	scripts/create_venv.sh $(PYTHON) $(@D)
	@touch $@

$(LINT_VENV)/tools: pyproject.toml $(LINT_VENV)/created
	$(LINT_VENV)/bin/python -m pip install --quiet --disable-pip-version-check --group lint
	@touch $@

$(LINT_VENV)/group-docs: pyproject.toml $(LINT_VENV)/created
	$(LINT_VENV)/bin/python -m pip install --quiet --disable-pip-version-check --group docs
	@touch $@

$(VENV)/group-%: pyproject.toml $(VENV)/created
	$(PIP) --group $*
	@touch $@

# An isolated build would move the headers on every run, and so recompile everything.
$(VENV)/build-tools: pyproject.toml $(VENV)/created
	$(VENV)/bin/python -c "import tomllib; project = tomllib.load(open('$<', 'rb')); \
	  print(*project['build-system']['requires'], sep='\n')" > $@.txt
	$(PIP) --requirement $@.txt cmake ninja
	@touch $@

# Changes only when a source file is added, renamed or removed.
build/source-list: always
	@mkdir -p $(@D)
	@echo $(CPP_SOURCES) $(PYTHON_SOURCES) | cmp -s - $@ || echo $(CPP_SOURCES) $(PYTHON_SOURCES) > $@

$(VENV)/installed: $(BUILD_INPUTS)
	@echo "Compiling the C++ core; the first time takes a few minutes."
	$(INSTALL)
	@touch $@

# CMake remembers the option, so moving between `lint` and `test` recompiles nothing.
$(VENV)/installed-strictly: $(BUILD_INPUTS)
	$(INSTALL) --config-settings=cmake.define.OGIVE_WERROR=ON
	@touch $@ $(VENV)/installed
