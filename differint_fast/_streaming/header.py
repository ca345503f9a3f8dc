"""The numbers at the start of a stream's buffer, which Python and compiled code both read."""

COUNT = 0  # the samples taken so far
LIMIT = 1  # the most samples that the stream may take
BEFORE = 2  # the factor for samples
AFTER = 3  # the factor for outputs
MODES = 4  # the number of modes
BOUNDARY = 5  # the number of first samples that have their own column of weights
STRIDE = 6  # the length of a row
SIZE = 7  # the number of real series: one for each component of a sample, or two if it is complex
ALPHA = 8
DX = 9
SCHEME = 10  # an index into the schemes that `Stream` offers
DEGREE = 11
WINDOW = 12  # or 0 for the whole memory
LAGS = 13  # with a window: how many earlier samples reach an output
DTYPE = 14  # an index into the dtypes that `Stream` offers
HEADER = 16  # the header's length: whole cache lines, which keeps the rows aligned
MOST_STEPS = 2**53  # Counts are stored as floats, which are exact up to here.
