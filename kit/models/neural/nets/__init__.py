"""The Keras side of each network, imported only when one is built."""
