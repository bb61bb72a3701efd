"""Messages in the dialog's words."""

from objectchange.core.text.words import in_dialog_words


def test_names_become_labels_but_paths_and_values_stay():
    labels = {"BEFORE": "Earlier image", "MASK": "Leave out (clouds)"}
    message = "BEFORE's band (/a/BEFORE b/MASK.tif) is 'MASK'. Use MASK, BANDS_BEFORE or RGB."
    assert in_dialog_words(message, labels) == (
        "‘Earlier image’'s band (/a/BEFORE b/MASK.tif) is 'MASK'. Use ‘Leave out’, BANDS_BEFORE or "
        "RGB."
    )
