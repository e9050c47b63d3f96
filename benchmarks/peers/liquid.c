/* Drives liquid-dsp's normalised LMS equaliser from C, so that no time goes to Python. */
#include <complex.h>
#include <liquid/liquid.h>

void *create(unsigned taps, float mu, float *zeros)
{
    eqlms_rrrf filter = eqlms_rrrf_create(zeros, taps);
    eqlms_rrrf_set_bw(filter, mu);
    return filter;
}

void run(void *filter, long n, const float *x, const float *d, float *error)
{
    for (long i = 0; i < n; i++) {
        float y;
        eqlms_rrrf_push(filter, x[i]);
        eqlms_rrrf_execute(filter, &y);
        eqlms_rrrf_step(filter, d[i], y);
        error[i] = d[i] - y;
    }
}

void destroy(void *filter) { eqlms_rrrf_destroy(filter); }

void copy_weights(void *filter, float *weights) { eqlms_rrrf_copy_coefficients(filter, weights); }
