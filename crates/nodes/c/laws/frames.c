/* The coordinator of a superframe. A loop's memory is its estimate, its input and its covariance.
 */

/* Corrects an estimate and the covariance of its error by a measurement, in which a missing entry
 * is NaN. Conditioning on one output at a time is elimination, so correlated noise is exact. */
static void rt_kalman_correct(const rt_predicted *t, const rt_real *y, rt_real *estimate,
                              rt_real *rows) {
    const int n = t->states, p = t->c_count / n, width = n + p + 1;
    rt_real *covariance = estimate + n + t->inputs;
    /* Row i holds output i's covariance with the state and with the outputs, then its surprise. */
    for (int i = 0; i < p; i++) {
        rt_real *row = rows + i * width;
        rt_multiply(covariance, t->c + i * n, n, row, n);
        rt_copy(row + n, t->v + i * p, p);
        rt_multiply_add(t->c, row, n, row + n, p);
        row[n + p] = y[i] - rt_dot(estimate, t->c + i * n, n);
    }
    for (int i = 0; i < p; i++) {
        const rt_real *row = rows + i * width, variance = row[n + i];
        if (isnan(y[i]) || variance <= 0) continue;
        rt_add_scaled(estimate, row[n + p] / variance, row, n);
        for (int j = 0; j < n; j++) rt_add_scaled(covariance + j * n, -row[j] / variance, row, n);
        for (int j = i + 1; j < p; j++) {
            rt_real *other = rows + j * width;
            const rt_real before = other[n + j];
            rt_add_scaled(other, -row[n + j] / variance, row, width);
            /* An output that the earlier ones determine has only rounding left. */
            if (other[n + j] <= RT_TOLERANCE(1e-13, 1e-5) * before) other[n + j] = 0;
        }
    }
}

/* Moves an estimate and the covariance of its error on by one frame. */
static void rt_kalman_predict(const rt_predicted *t, rt_real *estimate, rt_real *scratch) {
    const int n = t->states;
    rt_real *covariance = estimate + n + t->inputs;
    rt_multiply(t->a, estimate, n, scratch, n);
    rt_multiply_add(t->b, estimate + n, t->inputs, scratch, n);
    rt_copy(estimate, scratch, n);
    for (int i = 0; i < n; i++) rt_multiply(covariance, t->a + i * n, n, scratch + i * n, n);
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            covariance[i * n + j] = rt_dot(scratch + i * n, t->a + j * n, n) + t->w[i * n + j];
            covariance[j * n + i] = covariance[i * n + j];
        }
    }
}

/* Chooses the entry of a frame, and writes the command of each actuator. */
static int rt_frames_decide(const rt_coordinator *all, rt_time frame, const rt_real *memory,
                            rt_real *commands, rt_real *scratch) {
    const rt_frames *t = &all->frames;
    rt_real *state = scratch + t->costs.scratch, *z = state;
    int entry = 0, end = t->costs.constants_count, first = 0;
    for (const rt_block *block = t->blocks; block < t->blocks + t->blocks_count; block++) {
        const rt_real *own = memory + all->loops[block->member].offset;
        for (int i = 0; i < block->states_count; i++) *z++ = own[block->states[i]];
    }
    if (t->greedy_count > 0) {
        const int group = rt_cheapest(&t->costs, state, 0, t->greedy[0], scratch);
        entry = t->greedy[group];
        end = t->greedy[group + 1];
    }
    entry = t->in_turn ? rt_phase(frame, end) : rt_cheapest(&t->costs, state, entry, end, scratch);
    for (int i = 0; i < t->blocks_count; i++) {
        const rt_block *block = &t->blocks[i];
        const int n = block->states_count, m = block->actuators_count;
        const int pick = (int)t->costs.picks[entry * t->blocks_count + i] - first;
        for (int row = 0; row < m; row++) {
            commands[block->actuators[row]] =
                0 - rt_dot(state, block->gains + (pick * m + row) * n, n);
        }
        state += n;
        first += t->costs.blocks[2 * i + 1];
    }
    return entry;
}

static void rt_coordinator_react(const rt_coordinator *t, rt_frame *frame, rt_call *c) {
    const rt_predicted *own = &t->loops[c->member], *last = &t->loops[t->loops_count - 1];
    const int actuators = last->first_actuator + last->inputs, first = own->first_actuator;
    rt_real *all = rt_take(c, last->offset + last->states * (last->states + 1) + last->inputs);
    rt_real *commands = rt_take(c, actuators), *sent = rt_take(c, actuators) + first;
    rt_real *u = all + own->offset + own->states;
    if (c->event == RT_DELIVERED) {
        if (c->input >= 0 && c->input < own->inputs) u[c->input] = sent[c->input];
        return;
    }
    /* The beacon announces a frame before any sample of it has arrived. */
    if (!frame->has_begun || c->taken > frame->time) {
        for (const rt_predicted *each = t->loops; each <= last; each++) {
            if (frame->has_begun) {
                rt_kalman_predict(each, all + each->offset, c->reals);
            } else {
                rt_copy(all + each->offset + each->states + each->inputs, each->start,
                        each->start_count);
            }
        }
        frame->has_begun = true;
        frame->time = c->taken;
        frame->entry = rt_frames_decide(t, c->taken, all, commands, c->reals);
    }
    if (!t->holds) rt_fill(u, 0, own->inputs);
    rt_fill(sent, 0, own->inputs);
    for (int slot = 0; slot < t->width; slot++) {
        const int input = t->slots[frame->entry * t->width + slot] - 1 - first,
                  i = c->action->entry_count;
        if (input < 0 || input >= own->inputs) continue;
        sent[input] = u[input] + commands[first + input];
        c->action->entries[i].input = input;
        c->action->entries[i].slot = slot;
        c->action->entries[i].value = sent[input];
        if (isfinite(sent[input])) {
            c->action->entry_count++;
        } else {
            c->status |= RT_NOT_FINITE;
        }
    }
    if (c->event == RT_SAMPLE) rt_kalman_correct(own, c->y, all + own->offset, c->reals);
}
