"""The linear, LDA and SVM solvers that the models share."""
