"""`Problem`: its definition, calling its functions, and checks on them. It uses `variables` and `workers`.

Other folders use the functions of `definition`, `traced` and `untraced`, and no private method.
"""
