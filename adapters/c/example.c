/* An M/M/1 queue at load 0.8 that runs until the server has its mean wait, which is 4.
 *
 *     cc example.c -o example -lzmq -lm
 *     steadystop serve --rel-tol 0.05 &
 *     ./example [ADDRESS [SEED]]
 */
#include "steadystop.h"

static double exponential(double mean) { return -mean * log((rand() + 1.0) / (RAND_MAX + 1.0)); }

int main(int argc, char **argv) {
    steadystop *client = steadystop_open(argc > 1 ? argv[1] : "tcp://127.0.0.1:5757", NULL);
    if (!client) {
        fprintf(stderr, "usage: %s [tcp://HOST:PORT [SEED]]\n", argv[0]);
        return 2;
    }
    srand(argc > 2 ? (unsigned)atoi(argv[2]) : 1);

    double wait = 0;
    int state;
    while ((state = steadystop_update(client, "wait", wait)) == STEADYSTOP_GO) {
        wait += exponential(1);
        wait = fmax(wait - exponential(1 / 0.8), 0);
    }

    if (state == STEADYSTOP_STOP) puts(steadystop_result(client));
    else fprintf(stderr, "%s\n", steadystop_error(client));
    steadystop_close(client);
    return state == STEADYSTOP_STOP ? 0 : 1;
}
