import os

# The tests run in a process for each core, so threads within a process only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
