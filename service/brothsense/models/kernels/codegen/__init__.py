"""From a model's formulas to machine code, by way of LLVM's intermediate representation (IR).

Numba would need seconds to infer types that are known beforehand, and minutes for a large model.
"""
