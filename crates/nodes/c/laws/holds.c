/* Tables of holds. */

/* The form of an entry, at the state with these monomials. */
static rt_real rt_hold_form(const rt_holds *t, int entry, const rt_real *monomials) {
    const int length = rt_packed_len(t->states);
    return rt_dot(monomials, t->forms + entry * length, length);
}

/* u = -K x with the gain of an entry. */
static void rt_hold_input(const rt_holds *t, int entry, const rt_real *x, rt_real *u) {
    rt_feedback(t->gains + entry * t->states * t->inputs, x, t->states, u, t->inputs);
}
