// A gate's row of the table (window, band + 1, bin) of white power that the ground filter leaves.
DEVICE const float* gain_row(Shape s, const float* table, int bands, int taper, float band) {
    return table + ((taper == HANN) * (bands + 1) + int(band)) * s.pulses;
}
