import os

# The suite runs in two processes, whose small matrices gain nothing from more threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The user's own cache of JAX is left alone.
os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
# Tables are as wide as the terminal.
os.environ["COLUMNS"] = "80"
