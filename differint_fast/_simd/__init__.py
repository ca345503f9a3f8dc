"""All LLVM vector code: the vector type, tiles, block copies, exponentials and powers."""
