/* Large boxes inside a polytope. A side is a fraction of how far it could reach alone, and its
 * loads are the shares of the rows' slack that it would then take. */

static int rt_box_len(int n, int rows) {
    return 2 * n * (rows + 1) + (rows + 2 * n + 2) * (2 * n + 3) + rt_solver_len(n + 1);
}

static rt_real rt_larger(rt_real a, rt_real b) {
    return a > b ? a : b;
}

/* y = M'x. */
static void rt_combine(const rt_real *m, const rt_real *x, int rows, rt_real *y, int columns) {
    rt_fill(y, 0, columns);
    rt_add_combined(m, x, rows, y, columns);
}

/* Writes the reach and the loads, side by side. Only rows that those sides together would fill are
 * kept. Returns their number. */
static int rt_box_measure(const rt_real *rows, const rt_real *slack, int count, rt_real *reach,
                          int n, rt_real *loads) {
    rt_real *up = reach, *down = reach + n;
    int kept = 0;
    rt_fill(reach, RT_LARGEST, 2 * n);
    for (int i = 0; i < count; i++) {
        for (int j = 0; j < n; j++) {
            const rt_real entry = rows[i * n + j];
            if (rt_larger(entry * up[j], -entry * down[j]) > slack[i]) {
                (entry > 0 ? up : down)[j] = slack[i] / rt_abs(entry);
            }
        }
    }
    for (int i = 0; i < count; i++) {
        const rt_real *row = rows + i * n;
        rt_real taken = 0;
        for (int j = 0; j < n; j++) taken += rt_larger(row[j] * up[j], -row[j] * down[j]);
        if (!(slack[i] > 0 && taken >= slack[i] * (1 - RT_TOLERANCE(1e-12, 1e-6)))) continue;
        for (int j = 0; j < n; j++) {
            loads[j * count + kept] = rt_larger(row[j], 0) * up[j] / slack[i];
            loads[(n + j) * count + kept] = rt_larger(-row[j], 0) * down[j] / slack[i];
        }
        kept++;
    }
    for (int k = 1; k < 2 * n; k++) rt_copy(loads + k * kept, loads + k * count, kept);
    return kept;
}

/* Writes the share of each row that some sides take, and returns the largest. */
static rt_real rt_box_load(const rt_real *loads, int kept, const rt_real *sides, int width,
                           rt_real *shares) {
    rt_real most = 0;
    rt_combine(loads, sides, width, shares, kept);
    for (int i = 0; i < kept; i++) most = rt_larger(shares[i], most);
    return most;
}

/* The width of a side's coordinate, over the reach of that side. */
static rt_real rt_box_ratio(const rt_real *reach, int n, int k) {
    return reach[k] > 0 ? (reach[k % n] + reach[n + k % n]) / reach[k] : 0;
}

/* Widths in proportion, by one linear programme in the lower sides and the common scale. */
static void rt_box_scaled(const rt_real *loads, int kept, const rt_real *reach, rt_real *sides,
                          int n, rt_real *reals, int *indices) {
    const int rows = kept + 2 * n;
    rt_real *g = reals, *h = g + rows * (n + 1), *cost = h + rows;
    rt_solver s = rt_solver_in(cost + n + 1, indices, n + 1);
    rt_fill(g, 0, rows * (n + 2) + n);
    for (int j = 0; j < n; j++) {
        const rt_real up = rt_box_ratio(reach, n, j), down = rt_box_ratio(reach, n, n + j);
        rt_real *pair = g + (kept + 2 * j) * (n + 1);
        for (int i = 0; i < kept; i++) {
            g[i * (n + 1) + j] = loads[(n + j) * kept + i] * down - loads[j * kept + i] * up;
            g[i * (n + 1) + n] += loads[j * kept + i] * up;
        }
        pair[j] = pair[2 * n + 1] = -1;
        pair[n + 1 + j] = 1;
    }
    rt_fill(h, 1, kept);
    cost[n] = -1;
    if (rt_solve_linear(&s, cost, g, h, rows) != RT_SOLVED) return;
    for (int j = 0; j < n; j++) {
        sides[j] = (s.x[n] - s.x[j]) * rt_box_ratio(reach, n, j);
        sides[n + j] = s.x[j] * rt_box_ratio(reach, n, n + j);
    }
}

/* The sides t with the largest product of widths, by a primal-dual Newton method from t = 1. */
static void rt_box_by_widths(const rt_real *loads, int kept, const rt_real *reach, rt_real *t,
                             int n, rt_real *reals) {
    const int width = 2 * n;
    rt_real *matrix = reals, *step = matrix + width * width, *floors = step + width;
    rt_real *prices = floors + width, *slack = prices + kept, *inverse = slack + kept;
    rt_real *weighted = inverse + kept, *moves = weighted + kept, length = RT_REAL(0.5);
    rt_fill(t, RT_REAL(0.7) / rt_max(rt_box_load(loads, kept, t, width, slack), 1), width);
    rt_fill(prices, (rt_real)width / (rt_real)kept, kept);
    for (int k = 0; k < width; k++) floors[k] = 1 / t[k];
    rt_combine(loads, t, width, slack, kept);
    for (int i = 0; i < kept; i++) slack[i] = 1 - slack[i];
    for (int iteration = 0; iteration < 60; iteration++) {
        const rt_real gap = rt_dot(prices, slack, kept) / (rt_real)kept;
        const rt_real aim = gap * rt_min(rt_max(1 - length, RT_REAL(0.03)), RT_REAL(0.5));
        rt_real fastest = RT_REAL(0.99);
        if (!(gap >= RT_REAL(1e-10))) return;
        rt_fill(matrix, 0, width * width);
        for (int k = 0; k < width; k++) {
            const int other = (k + n) % width;
            const rt_real total = reach[k] * t[k] + reach[other] * t[other];
            matrix[k * width + k] = floors[k] / t[k];
            step[k] = reach[k] > 0 ? aim / t[k] : 0;
            if (!(total > 0)) continue;
            step[k] += reach[k] / total;
            matrix[k * width + k] += reach[k] / total * (reach[k] / total);
            matrix[k * width + other] += reach[k] / total * (reach[other] / total);
        }
        for (int i = 0; i < kept; i++) inverse[i] = 1 / slack[i];
        for (int k = 0; k < width; k++) {
            const rt_real *side = loads + k * kept;
            step[k] -= aim * rt_dot(side, inverse, kept);
            for (int i = 0; i < kept; i++) weighted[i] = side[i] * prices[i] * inverse[i];
            /* No row loads both sides of one coordinate. */
            for (int other = 0; other <= k; other++) {
                if (other + n == k) continue;
                matrix[k * width + other] += rt_dot(weighted, loads + other * kept, kept);
            }
        }
        if (!rt_solve_definite(matrix, step, width)) return;
        rt_combine(loads, step, width, moves, kept);
        for (int i = 0; i < kept; i++) {
            rt_real falls;
            moves[i] *= inverse[i];
            falls = rt_larger(moves[i], 1 - aim * inverse[i] / prices[i] - moves[i]);
            fastest = rt_larger(falls, fastest);
        }
        for (int k = 0; k < width; k++) {
            fastest = rt_max(fastest, -step[k] / t[k]);
            fastest = rt_max(fastest, 1 + (step[k] - aim / floors[k]) / t[k]);
        }
        length = RT_REAL(0.99) / fastest;
        for (int i = 0; i < kept; i++) {
            prices[i] += length * (aim * inverse[i] + prices[i] * (moves[i] - 1));
            slack[i] *= 1 - length * moves[i];
        }
        for (int k = 0; k < width; k++) {
            floors[k] += length * ((aim - floors[k] * step[k]) / t[k] - floors[k]);
            t[k] += length * step[k];
        }
    }
}

/* The rows that have a price. Their numbers are kept as reals. */
typedef struct {
    int count, most;
    rt_real *rows, *prices;
} rt_priced;

/* Adds to the price of a row, which is taken in if there is room. */
static void rt_priced_raise(rt_priced *p, int row, rt_real price) {
    int at = 0;
    while (at < p->count && (int)p->rows[at] != row) at++;
    if (at < p->count) {
        p->prices[at] += price;
    } else if (at < p->most) {
        p->rows[at] = (rt_real)row;
        p->prices[p->count++] = price;
    }
}

/* The sides t with the largest product. At the optimum each is one over the sum of its loads,
 * weighted by prices on the rows. Newton's method works on a few rows, takes in the one most
 * broken, and drops any whose price falls to zero. */
static void rt_box_by_sides(const rt_real *loads, int kept, rt_real *t, int width, rt_real *reals) {
    const int most = width + 1;
    const rt_real broken = RT_TOLERANCE(1e-9, 1e-5);
    rt_priced p = {.most = most, .rows = reals, .prices = reals + most};
    rt_real *step = p.prices + most, *matrix = step + most, *taken = matrix + most * most;
    rt_real *changes = taken + most * width, *shares = changes + width, moved = RT_INFINITY;
    /* Each side starts with the row that limits its reach. */
    for (int k = 0; k < width; k++) {
        int row = 0;
        while (row < kept && !(loads[k * kept + row] > 1 - broken)) row++;
        if (row < kept) rt_priced_raise(&p, row, 1);
    }
    for (int iteration = 0; iteration < 20 + 10 * width; iteration++) {
        rt_real length = RT_REAL(0.5);
        int dropped = -1;
        for (int k = 0; k < width; k++) {
            rt_real sum = 0;
            for (int i = 0; i < p.count; i++) sum += p.prices[i] * loads[k * kept + (int)p.rows[i]];
            t[k] = sum > 0 ? 1 / sum : 0;
        }
        if (moved < RT_REAL(0.25)) {
            rt_real worst = 0;
            int row = 0;
            rt_combine(loads, t, width, shares, kept);
            for (int i = 0; i < p.count; i++) shares[(int)p.rows[i]] = 0;
            for (int i = 0; i < kept; i++) {
                if (shares[i] > worst) worst = shares[row = i];
            }
            if (worst > 1 + broken) {
                rt_priced_raise(&p, row, 0);
            } else if (moved < RT_TOLERANCE(1e-10, 1e-9)) {
                return;
            }
        }
        for (int i = 0; i < p.count; i++) {
            rt_real *row = taken + i * width, sum = 0;
            for (int k = 0; k < width; k++) sum += row[k] = loads[k * kept + (int)p.rows[i]] * t[k];
            step[i] = sum - 1;
            for (int other = 0; other <= i; other++) {
                matrix[i * p.count + other] = rt_dot(row, taken + other * width, width);
            }
            /* With this, rows that depend on each other give a long step, which drops one. */
            matrix[i * p.count + i] += RT_TOLERANCE(1e-11, 1e-5);
        }
        if (!rt_solve_definite(matrix, step, p.count)) return;
        /* A step that at most doubles each side always lowers the objective. */
        rt_combine(taken, step, p.count, changes, width);
        for (int k = 0; k < width; k++) length = rt_larger(-changes[k], length);
        length = RT_REAL(0.5) / length;
        for (int i = 0; i < p.count; i++) {
            if (!(step[i] < 0 && p.prices[i] + length * step[i] < 0)) continue;
            length = p.prices[i] / -step[i];
            dropped = i;
        }
        rt_add_scaled(p.prices, length, step, p.count);
        moved = dropped < 0 ? rt_dot(changes, changes, width) : RT_INFINITY;
        if (dropped < 0) continue;
        p.rows[dropped] = p.rows[--p.count];
        p.prices[dropped] = p.prices[p.count];
    }
}
