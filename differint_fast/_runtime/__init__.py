"""What runs the kernels: JIT options and the disk cache, threads, tickets and memory."""
