"""Every algorithm through the compilers of a GPU and a TPU, which run without a device."""

import os

# JAX and libtpu read these when they load. Without the second, libtpu asks a cloud metadata address about
# its host.
os.environ |= {
    "JAX_PLATFORMS": "cpu",
    "TPU_SKIP_MDS_QUERY": "1",
    "ENABLE_RUNTIME_UPTIME_TELEMETRY": "0",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_WORKER_ID": "0",
}
