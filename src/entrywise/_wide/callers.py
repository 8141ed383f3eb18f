"""Who is asking, where no protocol says that the caller needs a plain array."""

from types import FrameType

from entrywise._proof.float_mode import in_standard_mode

# These call NumPy's functions to get an ndarray, which they hand to compiled code.
_COMPILED_LIBRARIES = "scipy", "pandas", "matplotlib", "mpl_toolkits", "sklearn", "skimage"


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _caller(frame: FrameType, skipped: str) -> FrameType:
    """The nearest frame above this one that is outside a package or module."""
    frame = frame.f_back or frame
    while frame.f_back and f"{_module(frame)}.".startswith(f"{skipped}."):
        frame = frame.f_back
    return frame


def is_compiled_library(frame: FrameType) -> bool:
    """Only the direct caller counts: our own code keeps the range when SciPy calls it back."""
    caller = _caller(frame, in_standard_mode.__module__)
    return _module(caller).partition(".")[0] in _COMPILED_LIBRARIES


def is_sparse_product(frame: FrameType) -> bool:
    """Whether `sparse @ x` is converting x. It leaves the product to x only if that fails."""
    frame = _caller(frame, "entrywise")
    return (
        _module(frame).startswith("scipy.sparse.")
        and frame.f_code.co_name == "_matmul_dispatch"
        and frame.f_back is not None
        and frame.f_back.f_code.co_name == "__matmul__"
    )
