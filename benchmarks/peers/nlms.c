/* NLMS in float64 as one would first write it in C, for the compiler to vectorise. */

/* x has taps - 1 samples of history before the n new ones, and w has the oldest tap first, so that
 * both inner loops run forward over plain arrays. The window's energy is kept as a running sum. */
void nlms(long n, long taps, double mu, const double *restrict x, const double *restrict d,
          double *restrict w, double *restrict error)
{
    double energy = 0;
    for (long k = 0; k < taps - 1; k++)
        energy += x[k] * x[k];

    for (long i = 0; i < n; i++) {
        const double *window = x + i;
        energy += window[taps - 1] * window[taps - 1];

        double y = 0;
        for (long k = 0; k < taps; k++)
            y += w[k] * window[k];
        error[i] = d[i] - y;

        double step = mu * error[i] / (energy + 1e-6);
        for (long k = 0; k < taps; k++)
            w[k] += step * window[k];

        energy -= window[0] * window[0];
    }
}
