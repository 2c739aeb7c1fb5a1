import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # tests run side by side, and BLAS threads would only spin
