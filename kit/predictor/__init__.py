"""From a subject's unlabelled trials to their predictions. Validation, `kit submit` and the export all run this code.

`tree` is the way in. It stands on `features`, `heads` and `recipe`, and all four need NumPy alone, so that they can be
exported. `fitting` makes their leaves from a model.
"""
