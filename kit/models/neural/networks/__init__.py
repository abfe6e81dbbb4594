"""The Keras network behind each model, one a file. They are imported only when one is built."""
