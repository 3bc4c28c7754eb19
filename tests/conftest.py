import atexit
import os
import shutil
import tempfile

# The suite runs in two processes, whose small matrices gain nothing from more threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The user's own cache is left alone. The processes that this one starts inherit the folder, and share their kernels.
os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
if not os.environ.get("NLBEAM_CACHE", "").strip():
    os.environ["NLBEAM_CACHE"] = tempfile.mkdtemp(prefix="nlbeam-kernels-")
    atexit.register(shutil.rmtree, os.environ["NLBEAM_CACHE"], ignore_errors=True)
