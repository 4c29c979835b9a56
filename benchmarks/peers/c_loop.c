/* Euler-Maruyama with OpenMP, xoshiro256++ and a 256-layer ziggurat (Marsaglia and Tsang 2000). */
#include <math.h>
#include <stdint.h>

#define TAIL 3.6541528853610088
#define AREA 0.00492867323399

typedef struct { uint64_t a, b, c, d; } Generator;
static double edge[257], height[257];

static inline uint64_t rotate(uint64_t word, int places) {
    return word << places | word >> (64 - places);
}

static inline uint64_t next(Generator *g) {
    uint64_t word = rotate(g->a + g->d, 23) + g->a;
    *g = (Generator){g->a ^ g->d ^ g->b, g->b ^ g->c ^ g->a, g->c ^ g->a ^ g->b << 17,
                     rotate(g->d ^ g->b, 45)};
    return word;
}

static inline double uniform(Generator *g) { return ((int64_t)(next(g) >> 11) + 0.5) * 0x1p-53; }

static inline __attribute__((always_inline)) double normal(Generator *g) {
    for (;;) {
        uint64_t word = next(g);
        int layer = word & 255;
        double x = ((int64_t)word >> 11) * 0x1p-52 * edge[layer];
        if (__builtin_expect(fabs(x) < edge[layer + 1], 1)) return x;
        if (layer == 0) {
            double beyond;
            do beyond = -log(uniform(g)) / TAIL;
            while (-2 * log(uniform(g)) < beyond * beyond);
            return copysign(TAIL + beyond, x);
        }
        double y = height[layer] + uniform(g) * (height[layer + 1] - height[layer]);
        if (y < exp(-0.5 * x * x)) return x;
    }
}

void run(const double *p, const double *noise, const double *initial, double h, long stride,
         long saves, long paths, long threads, const uint64_t *seeds, double *out) {
    edge[0] = AREA / exp(-0.5 * TAIL * TAIL), edge[1] = TAIL, edge[256] = 0;
    for (int k = 2; k < 256; k++)
        edge[k] = sqrt(-2 * log(AREA / edge[k - 1] + exp(-0.5 * edge[k - 1] * edge[k - 1])));
    for (int k = 0; k <= 256; k++) height[k] = exp(-0.5 * edge[k] * edge[k]);

    const double A = p[0], beta1 = p[1], beta2 = p[2], d = p[3], m = p[5], mu1 = p[7], mu2 = p[8];
    const double k1 = d + mu1 + mu2, k2 = d + p[6] + m, k3 = d + p[4] + p[9], root = sqrt(h);
    const double s1 = noise[0] * root, s2 = noise[1] * root, s3 = noise[2] * root, s4 = noise[3] * root;
#pragma omp parallel for num_threads(threads) schedule(dynamic, 16)
    for (long path = 0; path < paths; path++) {
        Generator g = {seeds[4 * path], seeds[4 * path + 1], seeds[4 * path + 2], seeds[4 * path + 3]};
        double S = initial[0], E = initial[1], I1 = initial[2], I2 = initial[3];
        for (long save = 0; save <= saves; save++) {
            for (long step = 0; save && step < stride; step++) {
                double infection = S * (beta1 * E + beta2 * I1);
                I2 += (mu2 * E + m * I1 - k3 * I2) * h + s4 * I2 * normal(&g);
                I1 += (mu1 * E - k2 * I1) * h + s3 * I1 * normal(&g);
                E += (infection - k1 * E) * h + s2 * E * normal(&g);
                S += (A - infection - d * S) * h + s1 * S * normal(&g);
            }
            double *row = out + 4 * (path * (saves + 1) + save);
            row[0] = S, row[1] = E, row[2] = I1, row[3] = I2;
        }
    }
}
