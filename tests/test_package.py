import ast
import gc
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import infoselect

PACKAGE = Path(infoselect.__file__).parent
LAYERS = [
    {"_words", "_migrations"},
    {"_checks"},
    {"_columns", "_threads"},
    {"_engine"},
    {"_stats"},
    {"_rows", "_targets", "_estimator"},
    {"estimators"},
    {"_methods"},
    {"_measures", "_density"},
    {"_ica"},
    {"_io", "plot"},
    {"_pages"},
    {"_selection"},
    {"datasets"},
    {"__init__"},
    {"_cli"},
    {"__main__"},
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}
SOURCES = sorted(PACKAGE.rglob("*.py"))


def imports(path):
    tree = ast.parse(path.read_text())
    tree.body = [
        node
        for node in tree.body
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_point_down_and_use_public_names(path):
    own = part_of(path)
    for name in imports(path):
        top, *rest = name.split(".")
        if top == "infoselect":
            other = rest[0] if rest and rest[0] in HEIGHT else "__init__"
            assert other == own or HEIGHT[other] < HEIGHT[own], name
        assert top != "numba" or own == "_engine"
        assert top not in ("sklearn", "scipy") or not any(p.startswith("_") for p in rest)


@cache
def offered(package):
    tree = ast.parse((package / "__init__.py").read_text())
    names = [a.name for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) for a in n.names]
    names += [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
    lists = (node.value for node in tree.body if "'__all__'" in ast.dump(node)[:60])
    return [*names, *(name for each in lists for name in ast.literal_eval(each))]


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_another_package_is_entered_through_its_init(path):
    for name in (name for name in imports(path) if name.startswith("infoselect.")):
        folder = PACKAGE
        for part in name.split(".")[1:]:
            if folder.is_dir() and folder not in path.parents:
                assert part in offered(folder), name
            folder = folder / part


def test_help_loads_no_large_library_and_every_public_name_exists():
    run_python(
        "import sys; from infoselect._cli import parser; parser().format_help()\n"
        "assert not {'numpy', 'polars', 'sklearn'} & set(sys.modules)"
    )
    assert all(getattr(infoselect, name) for name in infoselect.__all__)


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_import_compiles_nothing_and_needs_no_extra():
    run_python(
        "import sys; from numba.core import event\n"
        "for extra in ('pandas', 'matplotlib', 'dask', 'pyarrow'): sys.modules[extra] = None\n"
        "with event.install_recorder('numba:compile') as seen: import infoselect._cli.commands\n"
        "assert not seen.buffer"
    )


@pytest.mark.parametrize("on_terminal", [True, False])
@pytest.mark.slow
def test_first_run_says_that_it_compiles_only_on_a_terminal(tmp_path, on_terminal):
    code = (
        f"import sys, numpy as np; sys.stderr.isatty = lambda: {on_terminal}\n"
        "from infoselect._engine.ranks import rank_codes; rank_codes(np.arange(9, dtype='u4'))"
    )
    first = run_python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert first.stderr.count("compiling") == on_terminal
    if on_terminal:
        assert "compiling" not in run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr


def test_kernels_run_where_no_cache_can_be_written():
    from infoselect._engine.jit import kernel

    space = {}
    exec("def double(a): return 2 * a", space)  # A function without a file has no place to cache.
    assert kernel(space["double"])(4) == 8


def test_kernels_run_when_the_disk_is_full(tmp_path):
    run_python(
        "import os, numpy as np\n"
        "from infoselect._engine.ranks import rank_codes\n"
        "def full(*_): raise OSError(28, 'No space left on device')\n"
        "os.replace = full; assert len(rank_codes(np.arange(9, dtype='u4'))) == 9",
        NUMBA_CACHE_DIR=str(tmp_path),
    )


def test_joblib_workers_keep_to_their_share_of_the_cores():
    from joblib import Parallel, cpu_count, delayed

    from infoselect._threads import thread_count

    assert thread_count(-1) == cpu_count()
    counts = Parallel(2)(delayed(thread_count)(asked) for asked in (-1, 64, None))
    assert max(counts) <= max(1, cpu_count() // 2)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(tmp_path, suffix):
    code = (
        "import numpy as np; from infoselect._engine.ranks import rank_codes\n"
        "assert len(rank_codes(np.arange(9, dtype='u4'))) == 9"
    )
    run_python(code, NUMBA_CACHE_DIR=str(tmp_path))
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(b"")
    run_python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert path.stat().st_size


@pytest.mark.slow
def test_a_change_in_another_file_never_runs_a_stale_kernel(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "infoselect", ignore=shutil.ignore_patterns("__pycache__"))
    code = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import numpy as np\n"
        "from infoselect._engine.trends import binned_sums\n"
        "order, values = np.array([[2, 3]], 'u4'), np.array([1, 1, 10, 10], 'i1')\n"
        "print(binned_sums(order, values, np.array([[0, 2]]))[0, 0])"
    )
    assert float(run_python(code, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout) == 20
    with (tmp_path / "infoselect/_engine/ranks.py").open("a") as source:
        source.write("ROW = np.uint32(1)\n")
    assert float(run_python(code, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout) == 2


@pytest.mark.parametrize("is_collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(is_collecting):
    from infoselect._engine.jit import kernel

    space = {"__name__": "infoselect.example"}
    exec("def double(a): return 2 * a", space)
    (gc.enable if is_collecting else gc.disable)()
    try:
        assert kernel(space["double"])(4) == 8
        with pytest.raises(Exception, match="nopython"):
            kernel(space["double"])(None)
        assert gc.isenabled() == is_collecting
    finally:
        gc.enable()
