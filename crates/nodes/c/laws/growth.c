/* The programme of any horizon, written into one block of memory from the tables of its steps. */

static int rt_growth_len(const rt_growth *t, int n, int m, int horizon) {
    const int size = m * horizon, count = t->bounds_count * horizon;
    return count * (size + 1 + n) + size * (n + size);
}

/* The planner whose tables are in the block. */
static rt_planner rt_growth_planner(const rt_growth *t, int n, int m, int horizon,
                                    const rt_real *block) {
    const int size = m * horizon, count = t->bounds_count * horizon;
    rt_planner p = {.inputs = m, .steps = horizon, .variables = size, .rows = block};
    p.bounds = p.rows + (p.rows_count = count * size);
    p.shift = p.bounds + (p.bounds_count = count);
    p.free = p.shift + (p.shift_count = n * count);
    p.correction = p.free + (p.free_count = size * n);
    p.correction_count = size * size;
    return p;
}

/* Writes those tables for the plant [A B]. The scratch space has 2 n + m entries. */
static void rt_growth_fill(const rt_growth *t, const rt_real *map, int n, int m, int horizon,
                           rt_real *block, rt_real *scratch) {
    const int each = t->bounds_count, size = m * horizon, count = each * horizon;
    rt_real *rows = block, *bounds = rows + count * size, *shift = bounds + count;
    rt_real *unforced = shift + n * count, *correction = unforced + size * n;
    rt_real *joint = scratch, *u = joint + n, *next = u + m;
    /* Each column is the run that one entry of [x; y] causes. */
    for (int column = 0; column < n + size; column++) {
        const int variable = column - n;
        for (int j = 0; j < n; j++) joint[j] = j == column ? 1 : 0;
        for (int step = 0; step < horizon; step++) {
            const int left = horizon - 1 - step;
            rt_feedback(t->gains + left * m * n, joint, n, u, m);
            for (int i = 0; i < m; i++) {
                if (variable < 0) {
                    unforced[(step * m + i) * n + column] = u[i];
                    continue;
                }
                if (variable / m == step) u[i] = t->spreads[(left * m + i) * m + variable % m];
                correction[variable * size + step * m + i] = u[i];
            }
            rt_multiply(map, joint, n + m, next, n);
            rt_copy(joint, next, n);
            for (int i = 0, row = step * each; i < each; i++, row++) {
                const rt_real value = rt_dot(t->rows + i * (n + m), joint, n + m);
                if (variable < 0) {
                    shift[column * count + row] = -value;
                } else {
                    rows[row * size + variable] = value;
                }
            }
        }
    }
    for (int row = 0; row < count; row++) {
        const int step = row / each + (row % each >= t->input_rows);
        const rt_real whole = t->bounds[row % each];
        rt_real *normal = rows + row * size, inverse;
        const rt_real length = rt_sqrt(rt_dot(normal, normal, size));
        bounds[row] = whole - ((rt_real)step + RT_REAL(0.5)) * t->backoff * rt_abs(whole);
        if (length == 0) {
            /* No input can change this row yet, so it gives its backoff back. */
            if (step == horizon) continue;
            bounds[row] += (rt_real)(step + 1) * t->backoff * rt_abs(bounds[row]);
            continue;
        }
        /* An overflow must not turn a row into zeros. */
        inverse = isfinite(length) ? 1 / length : (rt_real)NAN;
        for (int i = 0; i < size; i++) normal[i] *= inverse;
        for (int j = 0; j < n; j++) shift[j * count + row] *= inverse;
        bounds[row] *= inverse;
    }
}
