"""The forward passes of trained networks, as steps in NumPy alone. `networks` holds their Keras twins, for training."""
