/* A scheduler that serves the first slot of the cheapest sequence in a table. */

/* The cheapest entry from `entry` up to `end` at x; of equals, the first. Their constants ascend.
 */
static int rt_cheapest(const rt_costs *t, const rt_real *x, int entry, int end, rt_real *values) {
    const int width = t->blocks_count / 2;
    const rt_real *form = t->forms;
    rt_real *products = values, *value = values, least = RT_INFINITY;
    int best = entry;
    for (int block = 0; block < width; block++) products += t->blocks[2 * block + 1];
    for (int block = 0; block < width; block++) {
        const int n = t->blocks[2 * block], length = rt_packed_len(n);
        rt_monomials(x, n, products);
        for (int i = 0; i < t->blocks[2 * block + 1]; i++, form += length)
            *value++ = rt_dot(products, form, length);
        x += n;
    }
    for (; entry < end && t->constants[entry] < least; entry++) {
        rt_real cost = t->constants[entry];
        for (int block = 0; block < width; block++) cost += values[t->picks[entry * width + block]];
        if (cost < least) {
            best = entry;
            least = cost;
        }
    }
    return best;
}

static void rt_sequences_react(const rt_sequences *t, rt_last_slot *last, rt_call *c) {
    const rt_member *served = &t->members[last->served], *end = &t->members[t->members_count - 1];
    const int count = t->costs.constants_count;
    const rt_real *y = c->y;
    rt_real *state = rt_take(c, end->start + end->states + end->inputs);
    rt_real *scratch = rt_take(c, t->costs.scratch), *replaced = c->reals, *held;
    int entry;
    if (c->event == RT_ACKNOWLEDGED && !c->delivered) {
        rt_copy(state + served->start + served->states, replaced, served->inputs);
    }
    if (c->event != RT_READING || c->member != 0) return;
    for (int i = 0; i < t->members_count; y += t->members[i++].states) {
        rt_copy(state + t->members[i].start, y, t->members[i].states);
    }
    entry = t->in_turn ? last->turn : rt_cheapest(&t->costs, state, 0, count, scratch);
    last->turn = (last->turn + 1) % count;
    served = &t->members[last->served = t->entries[2 * entry]];
    held = state + served->start + served->states;
    rt_feedback(t->gains + t->entries[2 * entry + 1], state + served->start,
                served->states + served->inputs, scratch, served->inputs);
    rt_copy(replaced, held, served->inputs);
    rt_copy(held, scratch, served->inputs);
    rt_send_input(c, held, served->inputs, t->channel);
    c->action->loop = c->loops[last->served].index;
    c->action->sensor_at = c->now + served->slot;
}
