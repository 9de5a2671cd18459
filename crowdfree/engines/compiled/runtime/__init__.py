"""What kernels need from the compiler and the processor. Nothing here knows any physics.

jit             The decorators that compile a function.
kernel_cache    Keeps kernels on disk, with a key and a checksum.
records         Structured arrays whose fields are declared, with their types, as a class.
struct_pointer  Passes a named tuple between compiled functions without copying it.
threads         Runs one kernel on several threads that wait for each other at barriers.
intrinsics      Single machine instructions that numba does not expose.
"""
