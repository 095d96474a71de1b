/* Vector kernels. Matrices are stored row by row. */

#define rt_sqrt RT_MATH(sqrt)
#define rt_abs RT_MATH(fabs)
#define rt_exp RT_MATH(exp)
#define rt_log RT_MATH(log)

#define RT_INFINITY ((rt_real)INFINITY)
#define RT_EPSILON RT_TOLERANCE(DBL_EPSILON, FLT_EPSILON)
#define RT_SMALLEST RT_TOLERANCE(DBL_MIN, FLT_MIN)
#define RT_LARGEST RT_TOLERANCE(DBL_MAX, FLT_MAX)

/* The larger of two numbers, or the one that is not NaN. */
static rt_real rt_max(rt_real a, rt_real b) {
    return a > b || b != b ? a : b;
}

/* The smaller of two numbers, or the one that is not NaN. */
static rt_real rt_min(rt_real a, rt_real b) {
    return a < b || b != b ? a : b;
}

static bool rt_all_finite(const rt_real *x, int n) {
    bool all = true;
    for (int i = 0; i < n; i++) all = all && isfinite(x[i]);
    return all;
}

static void rt_fill(rt_real *y, rt_real value, int n) {
    for (int i = 0; i < n; i++) y[i] = value;
}

/* y = x, from the first entry on. */
static void rt_copy(rt_real *y, const rt_real *x, int n) {
    for (int i = 0; i < n; i++) y[i] = x[i];
}

/* The scalar product, summed in the simulator's order. */
static rt_real rt_dot(const rt_real *a, const rt_real *b, int n) {
    rt_real sums[4] = {0, 0, 0, 0}, sum;
    int i = 0;
    for (; i + 4 <= n; i += 4) {
        for (int lane = 0; lane < 4; lane++) sums[lane] += a[i + lane] * b[i + lane];
    }
    sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* y += factor x. */
static void rt_add_scaled(rt_real *y, rt_real factor, const rt_real *x, int n) {
    for (int i = 0; i < n; i++) y[i] += factor * x[i];
}

/* y = M x. */
static void rt_multiply(const rt_real *m, const rt_real *x, int columns, rt_real *y, int rows) {
    for (int i = 0; i < rows; i++) y[i] = rt_dot(x, m + i * columns, columns);
}

/* y += M x. */
static void rt_multiply_add(const rt_real *m, const rt_real *x, int columns, rt_real *y, int rows) {
    for (int i = 0; i < rows; i++) y[i] += rt_dot(x, m + i * columns, columns);
}

/* u = -K x. */
static void rt_feedback(const rt_real *k, const rt_real *x, int n, rt_real *u, int m) {
    for (int i = 0; i < m; i++) u[i] = 0 - rt_dot(x, k + i * n, n);
}

/* x'M x. */
static rt_real rt_quadratic(const rt_real *m, const rt_real *x, int n) {
    rt_real sum = 0;
    for (int i = 0; i < n; i++) sum += x[i] * rt_dot(x, m + i * n, n);
    return sum;
}

/* Writes x over its largest magnitude. False if x is too near zero to have a direction. */
static bool rt_normalise(const rt_real *x, rt_real *direction, int n) {
    rt_real largest = 0;
    bool is_tiny = true;
    for (int i = 0; i < n; i++) {
        largest = rt_max(rt_abs(x[i]), largest);
        is_tiny = is_tiny && rt_abs(x[i]) < RT_SMALLEST / RT_EPSILON;
    }
    for (int i = 0; i < n; i++) direction[i] = x[i] / largest;
    return !is_tiny;
}

static int rt_packed_len(int n) {
    return n * (n + 1) / 2;
}

/* The products x_i x_j for i <= j. A packed form is one scalar product with them. */
static void rt_monomials(const rt_real *x, int n, rt_real *products) {
    for (int i = 0; i < n; i++) {
        for (int j = i; j < n; j++) *products++ = x[i] * x[j];
    }
}

/* Replaces b by the solution of M x = b, using up M. False unless M is positive definite. */
static bool rt_solve_definite(rt_real *m, rt_real *b, int n) {
    for (int k = n - 1; k >= 0; k--) {
        const rt_real *row = m + k * n;
        if (!(row[k] > 0)) return false;
        for (int i = 0; i < k; i++) {
            const rt_real factor = -row[i] / row[k];
            if (row[i] == 0) continue;
            rt_add_scaled(m + i * n, factor, row, i + 1);
            b[i] += factor * b[k];
        }
    }
    for (int k = 0; k < n; k++) b[k] = (b[k] - rt_dot(m + k * n, b, k)) / m[k * n + k];
    return true;
}

/* y += M'x: the rows of M, weighted by x. */
static void rt_add_combined(const rt_real *m, const rt_real *x, int rows, rt_real *y, int columns) {
    for (int i = 0; i < rows; i++) rt_add_scaled(y, x[i], m + i * columns, columns);
}

/* The largest magnitude. */
static rt_real rt_largest(const rt_real *x, int n) {
    rt_real most = 0;
    for (int i = 0; i < n; i++) most = rt_max(rt_abs(x[i]), most);
    return most;
}

/* How many entries of an ascending list are below a value. */
static int rt_count_below(const int *list, int count, int value) {
    int low = 0;
    while (low < count) {
        const int middle = (low + count) / 2;
        if (list[middle] < value) {
            low = middle + 1;
        } else {
            count = middle;
        }
    }
    return low;
}
