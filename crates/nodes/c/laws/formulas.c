/* A controller that the user gave as formulas. */

static rt_real rt_operate(int code, rt_real x, rt_real y) {
    switch (code) {
    case RT_OP_NEGATE: return -x;
    case RT_OP_SIN: return RT_MATH(sin)(x);
    case RT_OP_COS: return RT_MATH(cos)(x);
    case RT_OP_TAN: return RT_MATH(tan)(x);
    case RT_OP_ATAN: return RT_MATH(atan)(x);
    case RT_OP_TANH: return RT_MATH(tanh)(x);
    case RT_OP_EXP: return rt_exp(x);
    case RT_OP_LOG: return rt_log(x);
    case RT_OP_SQRT: return rt_sqrt(x);
    case RT_OP_ABS: return rt_abs(x);
    case RT_OP_SIGN: return x > 0 ? 1 : x < 0 ? -1 : x;
    case RT_OP_FLOOR: return RT_MATH(floor)(x);
    case RT_OP_ADD: return x + y;
    case RT_OP_SUBTRACT: return x - y;
    case RT_OP_MULTIPLY: return x * y;
    case RT_OP_DIVIDE: return x / y;
    case RT_OP_POWER: return y == 2 ? x * x : RT_MATH(pow)(x, y);
    case RT_OP_MIN: return rt_min(x, y);
    case RT_OP_MAX: return rt_max(x, y);
    case RT_OP_LESS: return x < y ? 1 : 0;
    default: return x <= y ? 1 : 0;
    }
}

/* Runs a program, which leaves one value for each formula on the stack. */
static void rt_evaluate(const rt_op *program, int count, const rt_real *variables, rt_real *stack) {
    for (int i = 0; i < count; i++) {
        const int code = (int)program[i].code;
        if (code <= RT_OP_VARIABLE) {
            *stack++ = code == RT_OP_CONSTANT ? program[i].value : variables[program[i].index];
        } else if (code < RT_OP_ADD) {
            stack[-1] = rt_operate(code, stack[-1], 0);
        } else {
            stack--;
            stack[-1] = rt_operate(code, stack[-1], stack[0]);
        }
    }
}

/* The controller's derivative, or its next state. */
static void rt_formulas_move(const rt_formulas *t, const rt_real *state, rt_real *result,
                             rt_real *variables, rt_real *stack) {
    rt_copy(variables + t->first_own, state, t->own);
    rt_evaluate(t->dynamics, t->dynamics_count, variables, stack);
    rt_copy(result, stack, t->own);
}

/* The embedded pair of Dormand and Prince: the weights of six stages, and those of the error. */
static const double rt_tableau[7][7] = {
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
    {71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40},
};

/* Moves the controller's state x on by a time. False if it escapes or is too stiff to follow. */
static bool rt_formulas_integrate(const rt_formulas *t, rt_real *x, rt_real left,
                                  rt_real *variables, rt_real *stack, rt_real *slopes) {
    const int n = t->own;
    rt_real *trial = slopes + 7 * n, step = left;
    rt_formulas_move(t, x, slopes, variables, stack);
    for (int steps = 0; steps < 20000; steps++) {
        rt_real largest, miss = 0;
        if (left <= 0) return true;
        step = rt_min(step, left);
        for (int stage = 0; stage < 6; stage++) {
            rt_copy(trial, x, n);
            for (int j = 0; j <= stage; j++) {
                rt_add_scaled(trial, step * (rt_real)rt_tableau[stage][j], slopes + j * n, n);
            }
            rt_formulas_move(t, trial, slopes + (stage + 1) * n, variables, stack);
        }
        /* A state at rest is measured against the others, or its rounding would set the step. */
        largest =
            rt_max(rt_max(rt_largest(x, n), rt_largest(trial, n)), RT_TOLERANCE(1e-280, 1e-25));
        for (int i = 0; i < n; i++) {
            const rt_real size = rt_max(rt_abs(x[i]), rt_abs(trial[i])) + RT_REAL(1e-5) * largest;
            rt_real error = 0;
            for (int j = 0; j < 7; j++) error += (rt_real)rt_tableau[6][j] * slopes[j * n + i];
            miss = rt_max(miss, rt_abs(step * error) / (RT_TOLERANCE(1e-10, 1e-5) * size));
        }
        if (!rt_all_finite(slopes, 8 * n)) miss = RT_INFINITY;
        if (miss <= 1) {
            rt_copy(x, trial, n);
            rt_copy(slopes, slopes + 6 * n, n);
            left -= step;
        }
        step *= rt_min(rt_max(RT_REAL(0.9) * RT_MATH(pow)(miss, RT_REAL(-0.2)), RT_REAL(0.2)), 5);
    }
    return false;
}

/* The input at the call's sample, `elapsed` ticks after the last. Unless null, `seen` is pointed at
 * the sample followed by the controller's state. */
static const rt_real *rt_formulas_command(const rt_formulas *t, rt_time elapsed,
                                          const rt_real **seen, rt_call *c) {
    rt_real *variables = rt_take(c, t->first_own + t->own + t->parameters_count);
    rt_real *joint = rt_take(c, t->states + t->own), *state = joint + t->states;
    rt_real *stack =
        rt_take(c, t->outputs_count > t->dynamics_count ? t->outputs_count : t->dynamics_count);
    rt_real *scratch = rt_take(c, 8 * t->own);
    rt_copy(variables + t->first_own + t->own, t->parameters, t->parameters_count);
    if (t->own > 0 && t->dt > 0) {
        const int steps = rt_ticks(elapsed * t->tick / t->dt);
        for (int i = 0; i < steps && i < 1000000; i++)
            rt_formulas_move(t, state, state, variables, stack);
    } else if (t->own > 0 && !rt_formulas_integrate(t, state, (rt_real)(elapsed * t->tick),
                                                    variables, stack, scratch)) {
        rt_fill(state, (rt_real)NAN, t->own);
    }
    rt_copy(variables + t->first_own, state, t->own);
    rt_copy(variables, c->y, t->states);
    rt_copy(joint, c->y, t->states);
    rt_evaluate(t->outputs, t->outputs_count, variables, stack);
    if (seen) *seen = joint;
    return stack;
}
