/* A steady Kalman filter. */

/* Takes in this tick's outputs and setpoint, after a tick under the input `held`; or the first
 * ones. Returns the estimated state less the steady state, followed by the steady input. */
static const rt_real *rt_filter_observe(const rt_filter *t, bool first, const rt_real *held,
                                        rt_call *c) {
    const int n = t->states, loads = t->size - n, width = t->aim_count / (n + t->inputs);
    rt_real *estimate = rt_take(c, t->size), *predicted = rt_take(c, t->size);
    rt_real *surprise = rt_take(c, t->outputs), *result = rt_take(c, n + t->inputs);
    if (first) {
        rt_multiply(t->start, c->y, t->outputs, estimate, n);
    } else {
        rt_multiply(t->a, estimate, t->size, predicted, t->size);
        rt_multiply_add(t->b, held, t->inputs, predicted, t->size);
        rt_multiply(t->c, predicted, t->size, surprise, t->outputs);
        for (int i = 0; i < t->outputs; i++) surprise[i] = c->y[i] - surprise[i];
        rt_copy(estimate, predicted, t->size);
        rt_multiply_add(t->gain, surprise, t->outputs, estimate, t->size);
    }
    for (int i = 0; i < n + t->inputs; i++) {
        rt_real steady = 0;
        if (width > 0) {
            const rt_real *row = t->aim + i * width;
            steady =
                rt_dot(estimate + n, row, loads) + rt_dot(c->setpoint, row + loads, width - loads);
        }
        result[i] = i < n ? estimate[i] - steady : steady;
    }
    return result;
}
