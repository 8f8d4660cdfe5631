/* The practical limit: the adaptive log-logistic setting (0*10 2*10 0*10, T = 1), written for that one model.
   Usage: loglogistic REPLICATIONS. Prints one line of JSON. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { N = 50, M = 30, ROWS = 32 };

static double uniform(uint64_t counter) {
    uint64_t x = counter * 0x9E3779B97F4A7C15u;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9u;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBu;
    return ((int64_t)((x ^ (x >> 31)) >> 12) + 0.5) * 0x1p-52;
}

/* y holds the log times; w is 1 for the failure plus the units that leave, and 0 in the padding. */
static void draw(long replication, double unit, double *y, double *w) {
    double spacing[ROWS], z = 0, at_risk = N;
    for (int i = 0; i < ROWS; i++) spacing[i] = -log(uniform(replication * ROWS + i + 1));
    for (int i = 0; i < M; i++) {
        y[i] = z += spacing[i] / at_risk;
        double leaving = i == M - 1 ? at_risk : i >= 10 && i < 20 && z < M_LN2 ? 3 : 1;
        w[i] = leaving + 1;
        at_risk -= leaving;
    }
    for (int i = M; i < ROWS; i++) y[i] = z, w[i] = 0;
    for (int i = 0; i < ROWS; i++) y[i] = unit * log(exp(y[i]) - 1);
}

/* Newton's method in (a, b) with z = b y - a, in which the log-likelihood is concave. */
static void fit(const double *y, const double *w, double unit, double *value, double *se) {
    double sum = 0, squares = 0, aa = 1, ab = 0, bb = 1, det = 1;
    for (int i = 0; i < M; i++) sum += y[i], squares += y[i] * y[i];
    double b = 1.2 / sqrt(squares / M - sum * sum / (M * M)), a = b * sum / M + 0.5;
    for (int step = 0; step < 50; step++) {
        double ga = -M, gb = sum + M / b;
        aa = ab = 0, bb = M / (b * b);
        for (int i = 0; i < ROWS; i++) {
            double p = 1 / (1 + exp(a - b * y[i])), curve = w[i] * p * (1 - p);
            ga += w[i] * p, gb -= w[i] * p * y[i];
            aa += curve, ab -= curve * y[i], bb += curve * y[i] * y[i];
        }
        det = aa * bb - ab * ab;
        double da = (bb * ga - ab * gb) / det, db = (aa * gb - ab * ga) / det;
        double damping = fmin(1, 0.5 * b / fabs(db));
        a += damping * da, b += damping * db;
        if (da * ga + db * gb < 1e-13) break;
    }
    value[0] = a / b, value[1] = 1 / (b * unit);
    se[0] = sqrt((bb + 2 * ab * value[0] + aa * value[0] * value[0]) / det) / b;
    se[1] = sqrt(aa / det) * value[1] / b;
}

static double peak_megabytes(void) {
    char line[256];
    double kilobytes = 0;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status) && sscanf(line, "VmHWM: %lf", &kilobytes) != 1) continue;
    fclose(status);
    return kilobytes / 1024;
}

int main(int argc, char **argv) {
    long count = argc > 1 ? atol(argv[1]) : 1000;
    double unit = sqrt(3) / M_PI, truth[2] = {0, 1}, mean[2] = {0}, square[2] = {0}, covered[2] = {0};
    clock_t began = clock();
    for (long r = 0; r < count; r++) {
        double y[ROWS], w[ROWS], value[2], se[2];
        draw(r, unit, y, w);
        fit(y, w, unit, value, se);
        for (int k = 0; k < 2; k++) {
            mean[k] += value[k] / count, square[k] += value[k] * value[k] / count;
            covered[k] += fabs(value[k] - truth[k]) <= 1.959964 * se[k];
        }
    }
    double seconds = (double)(clock() - began) / CLOCKS_PER_SEC;
    printf("{\"seconds\": %g, \"peak\": %g, \"mean\": [%.9g, %.9g], \"mcse\": [%g, %g], \"coverage\": [%g, %g]}\n",
           seconds, peak_megabytes(), mean[0], mean[1], sqrt((square[0] - mean[0] * mean[0]) / count),
           sqrt((square[1] - mean[1] * mean[1]) / count), covered[0] / count, covered[1] / count);
}
