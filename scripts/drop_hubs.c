/* A method in C: open every hub, then close them one by one for as long as that pays.
 *
 *     cc -O2 -o drop_hubs scripts/drop_hubs.c
 *     sts compare --methods ts,program:./drop_hubs
 *
 * It is run as `drop_hubs INSTANCE_FILE SEED TIME_LIMIT`, and prints each better design as a line
 * of hub indices. It starts from all hubs, so it needs a backbone that can join them all.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static int m, n;
static double *hub_cost, *required, *access_cost, *backbone_cost, *nearest;

static double *read_numbers(FILE *file, long count) {
    double *numbers = malloc(count * sizeof *numbers);
    for (long i = 0; i < count; i++)
        if (fscanf(file, "%lf", &numbers[i]) != 1) exit(2); /* %lf reads "inf" too */
    return numbers;
}

/* Cheapest access, and Prim's spanning tree. `nearest` is -1 for a hub that is closed or joined. */
static double cost_of(const char *open) {
    double total = 0;
    for (long i = 0; i < m; i++) {
        double cheapest = INFINITY;
        for (int j = 0; j < n; j++)
            if (open[j] && access_cost[i * n + j] < cheapest) cheapest = access_cost[i * n + j];
        total += cheapest;
    }
    for (int j = 0; j < n; j++) nearest[j] = open[j] ? INFINITY : -1;
    for (int joined = 0;; joined++) {
        long next = -1;
        for (int j = 0; j < n; j++)
            if (nearest[j] >= 0 && (next < 0 || nearest[j] < nearest[next])) next = j;
        if (next < 0) return total;
        total += hub_cost[next] + (joined ? nearest[next] : 0);
        nearest[next] = -1;
        for (int j = 0; j < n; j++)
            if (backbone_cost[next * n + j] < nearest[j]) nearest[j] = backbone_cost[next * n + j];
    }
}

int main(int argc, char **argv) {
    FILE *file = argc == 4 ? fopen(argv[1], "r") : NULL;
    if (!file || fscanf(file, "%d %d", &m, &n) != 2) return 2;
    srand(strtoul(argv[2], NULL, 10)); /* the toolkit stops us at the time limit, argv[3] */
    hub_cost = read_numbers(file, n);
    required = read_numbers(file, n);
    access_cost = read_numbers(file, (long)m * n);
    backbone_cost = read_numbers(file, (long)n * n);
    puts("ready"); /* our clock starts here */
    fflush(stdout);
    nearest = malloc(n * sizeof *nearest);
    char *open = malloc(n);
    for (int j = 0; j < n; j++) open[j] = 1;

    double best = INFINITY;
    for (int hub = -1, fruitless = 0; fruitless < 10 * n; hub = rand() % n, fruitless++) {
        if (hub >= 0 && (!open[hub] || required[hub])) continue;
        if (hub >= 0) open[hub] = 0;
        double cost = cost_of(open);
        if (cost < best) {
            best = cost, fruitless = 0;
            for (int j = 0; j < n; j++)
                if (open[j]) printf("%d ", j);
            puts("");
            fflush(stdout); /* or the design would be stamped when the buffer is full */
        } else if (hub >= 0) {
            open[hub] = 1;
        }
    }
    return 0;
}
