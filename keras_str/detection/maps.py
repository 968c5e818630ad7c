"""The meaning of the detector's output: eight channels for each cell of 4x4 pixels.

A word's *core* is its outline shrunk on every side, so that neighbouring words do not touch.
Each connected piece of the core map is one word, and the predicted height says how far to grow
it back.
"""

STRIDE = 4
CORE_STRIDE = 2
SIZE_MULTIPLE = 32  # The sides of the network's input are multiples of this.

CORE = slice(0, 4)  # Logits for the cell's 2x2 quarters, row by row.
TEXT = 4  # The logit of lying inside a word, even one that is too small to have a core.
HEIGHT = 5  # log(the word's height / USUAL_HEIGHT)
AXIS = slice(6, 8)  # The cosine and sine of twice the baseline's angle.
CHANNELS = 8

USUAL_HEIGHT = 24.0
# How far a core's edges lie inside the word's, in heights of the word.
INSET_ACROSS, INSET_ALONG = 0.3, 0.25
# The heights of the words, in pixels, whose cores the network learns.
SMALLEST_WORD, LARGEST_WORD = 6.5, 128.0

# Training targets have two more channels, which say where the loss applies.
CORE_WEIGHT = 8  # 0 where the core map is not scored, and above 1 between close words.
TEXT_WEIGHT = 9  # 0 in illegible regions.
TARGET_CHANNELS = 10
