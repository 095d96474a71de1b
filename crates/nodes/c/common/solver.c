/* Small dense quadratic and linear programmes over G x <= h, by active sets. */

enum { RT_SOLVED, RT_INFEASIBLE, RT_UNBOUNDED, RT_FAILED };

/* A row counts as violated beyond this fraction of the size of its terms. */
#define RT_FEASIBILITY RT_TOLERANCE(1e-12, 1e-6)

/* A row depends on the active ones if less than this fraction of it is new. */
#define RT_INDEPENDENCE RT_TOLERANCE(1e-11, 1e-5)

/* The solver. It keeps orthonormal rows Q and a triangular R such that the active rows are R'Q. */
typedef struct {
    int n, count, iterations;
    int *rows;
    rt_real *x, *step;
    rt_real *reach; /* The largest size that each entry of x has had. */
    rt_real *kept; /* The count, and the updates since the last reset. */
    rt_real *q, *r; /* Column c of R starts at c n. */
    rt_real *image, square; /* Q g for the vector last resolved, and its squared length. */
    rt_real *weights; /* Those of the active rows in that vector. */
    rt_real *multipliers;
} rt_solver;

static int rt_solver_len(int n) {
    return 2 * n * n + 6 * n + 2;
}

/* The solver for n variables in this memory, which still holds its last solve. */
static rt_solver rt_solver_in(rt_real *reals, int *rows, int n) {
    rt_solver s = {.n = n, .rows = rows, .x = reals, .reach = reals + n, .step = reals + 2 * n};
    s.kept = reals + 3 * n;
    s.q = s.kept + 2;
    s.r = s.q + n * n;
    s.image = s.r + n * n;
    s.weights = s.image + n;
    s.multipliers = s.weights + n;
    s.count = s.kept[0] > 0 && s.kept[0] <= (rt_real)n ? (int)s.kept[0] : 0;
    return s;
}

/* The most changes of the active set in one solve. */
static int rt_iteration_bound(int variables, int rows) {
    return 20 + 10 * (variables + rows);
}

static void rt_active_reset(rt_solver *s) {
    s->count = 0;
    s->kept[0] = s->kept[1] = 0;
}

static void rt_active_recount(rt_solver *s, int count) {
    s->count = count;
    s->kept[0] = (rt_real)count;
    s->kept[1] += 1;
}

static bool rt_is_active(const rt_solver *s, int row) {
    for (int i = 0; i < s->count; i++) {
        if (s->rows[i] == row) return true;
    }
    return false;
}

/* Writes the part of g that lies along the active face into `step`, and returns its squared length.
 */
static rt_real rt_active_project(rt_solver *s, const rt_real *g) {
    const int n = s->n;
    rt_real left = s->square = rt_dot(g, g, n);
    rt_copy(s->step, g, n);
    rt_fill(s->image, 0, s->count);
    /* A second pass restores orthogonality after much has cancelled. */
    for (int pass = 0; pass < 2 && s->count > 0; pass++) {
        const rt_real before = left;
        rt_multiply(s->q, s->step, n, s->weights, s->count);
        for (int i = 0; i < s->count; i++) {
            rt_add_scaled(s->step, -s->weights[i], s->q + i * n, n);
            s->image[i] += s->weights[i];
        }
        left = rt_dot(s->step, s->step, n);
        if (left > RT_REAL(0.01) * before) break;
    }
    return left;
}

/* weights = R^-1 image. */
static void rt_active_substitute(rt_solver *s) {
    rt_copy(s->weights, s->image, s->count);
    for (int c = s->count - 1; c >= 0; c--) {
        const rt_real *column = s->r + c * s->n;
        s->weights[c] *= 1 / column[c];
        rt_add_scaled(s->weights, -s->weights[c], column, c);
    }
}

/* Splits g into `weights` and `step`. Returns |step|^2, or zero if g depends on the active rows. */
static rt_real rt_active_resolve(rt_solver *s, const rt_real *g) {
    const rt_real left = rt_active_project(s, g);
    rt_active_substitute(s);
    return s->count < s->n && left > RT_INDEPENDENCE * RT_INDEPENDENCE * s->square ? left : 0;
}

/* Sets the multipliers of the point of least norm at which the active rows meet these bounds. */
static void rt_active_meet(rt_solver *s, const rt_real *h) {
    for (int c = 0; c < s->count; c++) {
        const rt_real *column = s->r + c * s->n;
        s->image[c] = (-h[s->rows[c]] - rt_dot(s->image, column, c)) * (1 / column[c]);
    }
    rt_active_substitute(s);
    rt_copy(s->multipliers, s->weights, s->count);
}

/* The part that an active row has in the vector last resolved, as a fraction. */
static rt_real rt_active_share(const rt_solver *s, int position) {
    const rt_real *column = s->r + position * s->n;
    return s->weights[position] * rt_sqrt(rt_dot(column, column, position + 1) / s->square);
}

/* Adds the row last resolved, whose step has this squared length. */
static void rt_active_add(rt_solver *s, int row, rt_real multiplier, rt_real square) {
    const int n = s->n, count = s->count;
    const rt_real length = rt_sqrt(square), inverse = 1 / length;
    for (int i = 0; i < n; i++) s->q[count * n + i] = s->step[i] * inverse;
    s->image[count] = length;
    rt_copy(s->r + count * n, s->image, count + 1);
    s->rows[count] = row;
    s->multipliers[count] = multiplier;
    rt_active_recount(s, count + 1);
}

static void rt_rotate(rt_real *a, rt_real *b, rt_real cosine, rt_real sine) {
    const rt_real first = cosine * *a + sine * *b;
    *b = cosine * *b - sine * *a;
    *a = first;
}

/* Removes an active row, and makes R triangular again by plane rotations. */
static void rt_active_remove(rt_solver *s, int position) {
    const int n = s->n;
    rt_active_recount(s, s->count - 1);
    for (int c = position; c < s->count; c++) {
        s->rows[c] = s->rows[c + 1];
        s->multipliers[c] = s->multipliers[c + 1];
        rt_copy(s->r + c * n, s->r + (c + 1) * n, n);
    }
    for (int c = position; c < s->count; c++) {
        const rt_real a = s->r[c * n + c], b = s->r[c * n + c + 1];
        const rt_real inverse = 1 / rt_sqrt(a * a + b * b), cosine = a * inverse,
                      sine = b * inverse;
        for (int j = c; j < s->count; j++)
            rt_rotate(s->r + j * n + c, s->r + j * n + c + 1, cosine, sine);
        for (int j = 0; j < n; j++)
            rt_rotate(s->q + c * n + j, s->q + (c + 1) * n + j, cosine, sine);
    }
}

/* Goes back to the origin, with no row active. */
static void rt_solver_start(rt_solver *s) {
    rt_active_reset(s);
    rt_fill(s->x, 0, s->n);
    rt_fill(s->reach, 0, s->n);
    s->iterations = 0;
}

/* x -= length step. */
static void rt_solver_descend(rt_solver *s, rt_real length) {
    const rt_real moved = rt_abs(length) * rt_sqrt(rt_dot(s->step, s->step, s->n));
    rt_add_scaled(s->x, -length, s->step, s->n);
    for (int i = 0; i < s->n; i++) {
        s->reach[i] = rt_max(rt_max(s->reach[i], rt_abs(s->x[i])), RT_REAL(1e-3) * moved);
    }
}

/* Raises the multiplier of a violated row until it holds, releasing rows on the way. */
static int rt_solver_enforce(rt_solver *s, int row, const rt_real *normal, rt_real limit,
                             int bound) {
    rt_real multiplier = 0;
    while (s->iterations < bound) {
        const rt_real slope = rt_active_resolve(s, normal);
        rt_real length = slope > 0 ? (rt_dot(normal, s->x, s->n) - limit) / slope : RT_INFINITY;
        int released = -1;
        s->iterations++;
        for (int i = 0; i < s->count; i++) {
            if (s->weights[i] > 0 && s->multipliers[i] / s->weights[i] < length &&
                (slope > 0 || rt_active_share(s, i) > RT_INDEPENDENCE)) {
                length = s->multipliers[i] / s->weights[i];
                released = i;
            }
        }
        if (length == RT_INFINITY) return RT_INFEASIBLE;
        if (slope > 0) rt_solver_descend(s, length);
        rt_add_scaled(s->multipliers, -length, s->weights, s->count);
        multiplier += length;
        if (released < 0) {
            rt_active_add(s, row, multiplier, slope);
            return RT_SOLVED;
        }
        rt_active_remove(s, released);
    }
    return RT_FAILED;
}

/* Finds the point of least norm with G x <= h, by the dual method of Goldfarb and Idnani. It goes
 * on from the start, or from a solve with fewer rows. */
static int rt_solve(rt_solver *s, const rt_real *g, const rt_real *h, int rows) {
    const int n = s->n, bound = s->iterations + rt_iteration_bound(n, rows);
    int status = RT_SOLVED;
    while (status == RT_SOLVED) {
        int found = -1;
        rt_real farthest = 0;
        for (int row = 0; row < rows; row++) {
            const rt_real *normal = g + row * n, excess = rt_dot(normal, s->x, n) - h[row];
            rt_real size = rt_abs(h[row]), distance;
            if (excess <= 0) continue;
            if (!isfinite(excess)) return RT_FAILED;
            for (int i = 0; i < n; i++) size += rt_abs(normal[i]) * s->reach[i];
            distance = excess * excess / rt_dot(normal, normal, n);
            if (excess > RT_FEASIBILITY * size && distance >= farthest && !rt_is_active(s, row)) {
                found = row;
                farthest = distance;
            }
        }
        if (found < 0) break;
        status = rt_solver_enforce(s, found, g + found * n, h[found], bound);
    }
    return status;
}

/* Minimises x'Hx / 2 + linear'x from cold. The factor is L^-1 for H = L L'. The scratch space has
 * room for a copy of G and h. */
static int rt_solve_quadratic(rt_solver *s, const rt_real *factor, const rt_real *linear,
                              const rt_real *g, const rt_real *h, int rows, rt_real *scratch) {
    const int n = s->n;
    rt_real *bounds = scratch + rows * n;
    int status;
    /* With x = L^-T (z - L^-1 linear), the objective is |z|^2 / 2. */
    rt_multiply(factor, linear, n, s->x, n);
    for (int row = 0; row < rows; row++) {
        rt_real *normal = scratch + row * n, rounding = 0;
        rt_multiply(factor, g + row * n, n, normal, n);
        for (int i = 0; i < n; i++)
            rounding += RT_TOLERANCE(1e-15, 5e-7) * rt_abs(normal[i] * s->x[i]);
        bounds[row] = h[row] + (rt_dot(normal, s->x, n) + rounding);
    }
    rt_solver_start(s);
    status = rt_solve(s, scratch, bounds, rows);
    rt_multiply(factor, linear, n, s->step, n);
    for (int i = 0; i < n; i++) s->step[i] = s->x[i] - s->step[i];
    rt_fill(s->x, 0, n);
    rt_add_combined(factor, s->step, n, s->x, n);
    return status;
}

/* The first row met along -step, and the length to it; negative if none is. Of rows met at once it
 * takes the steepest. */
static int rt_solver_blocking(const rt_solver *s, const rt_real *g, const rt_real *h, int rows,
                              bool by_index, rt_real *shortest) {
    const int n = s->n;
    const rt_real speed = rt_dot(s->step, s->step, n);
    rt_real steepest = 0;
    int first = -1;
    *shortest = RT_INFINITY;
    for (int row = 0; row < rows; row++) {
        const rt_real *normal = g + row * n, rate = -rt_dot(normal, s->step, n);
        rt_real slack, length, steepness;
        if (rate <= 0 || h[row] == RT_INFINITY) continue;
        slack = h[row] - rt_dot(normal, s->x, n);
        length = slack > 4 * RT_EPSILON * rt_abs(h[row]) ? slack / rate : 0;
        if (length > *shortest) continue;
        steepness = rate * rate / (rt_dot(normal, normal, n) * speed);
        if ((length < *shortest || (!by_index && steepness > steepest)) &&
            steepness > RT_INDEPENDENCE * RT_INDEPENDENCE && !rt_is_active(s, row)) {
            first = row;
            *shortest = length;
            steepest = steepness;
        }
    }
    return first;
}

/* Minimises cost'x by descent along faces, from a feasible point of an earlier solve. */
static int rt_resolve_linear(rt_solver *s, const rt_real *cost, const rt_real *g, const rt_real *h,
                             int rows) {
    /* Steps of no length in a row; past a few, Bland's rule takes over, which cannot cycle. */
    int stalls = 0;
    if (!isfinite(rt_dot(cost, cost, s->n))) return RT_FAILED;
    for (int left = rt_iteration_bound(s->n, rows); left > 0; left--) {
        const bool by_index = stalls > s->n;
        int released = -1;
        s->iterations++;
        if (rt_active_resolve(s, cost) > 0) {
            rt_real length, square;
            const int row = rt_solver_blocking(s, g, h, rows, by_index, &length);
            if (row < 0) return RT_UNBOUNDED;
            stalls = length > 0 ? 0 : stalls + 1;
            rt_solver_descend(s, length);
            square = rt_active_resolve(s, g + row * s->n);
            if (!(square > 0)) break;
            rt_active_add(s, row, 0, square);
            continue;
        }
        for (int i = 0; i < s->count; i++) {
            const rt_real share = rt_active_share(s, i);
            if (!(share > RT_INDEPENDENCE)) continue;
            if (released < 0 || (by_index ? s->rows[i] < s->rows[released]
                                          : share >= rt_active_share(s, released))) {
                released = i;
            }
        }
        if (released < 0) {
            for (int i = 0; i < s->count; i++) s->multipliers[i] = -s->weights[i];
            return RT_SOLVED;
        }
        rt_active_remove(s, released);
    }
    return RT_FAILED;
}

/* Minimises cost'x subject to G x <= h. */
static int rt_solve_linear(rt_solver *s, const rt_real *cost, const rt_real *g, const rt_real *h,
                           int rows) {
    int status;
    rt_solver_start(s);
    status = rt_solve(s, g, h, rows);
    return status == RT_SOLVED ? rt_resolve_linear(s, cost, g, h, rows) : status;
}

/* After a solve that succeeded: one multiplier per row. */
static void rt_solver_multipliers(const rt_solver *s, rt_real *y, int rows) {
    rt_fill(y, 0, rows);
    for (int i = 0; i < s->count; i++) y[s->rows[i]] = rt_max(s->multipliers[i], 0);
}
