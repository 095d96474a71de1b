/* What the calls return for samples that no simulation has. */
#include "polled.h"
#include "watched.h"

#include <assert.h>
#include <math.h>
#include <stddef.h>

static void at_a_controller(void) {
    const polled_real near[2] = {0.1, 0}, far[2] = {1e3, 0}, lost[2] = {(polled_real)NAN, 0};
    polled_controller c;
    polled_action a;
    polled_time due;
    assert(polled_controller_init(&c, 1) == POLLED_BAD_CALL);
    assert(polled_controller_init(&c, 0) == POLLED_OK);
    assert(polled_controller_sample(&c, 0, 0, 0, near, &a) == POLLED_OK && a.input_count == 1);
    assert(polled_controller_due(&c, 0) == a.sensor_at && a.sensor_at >= 1);

    due = a.sensor_at + 1;
    assert(polled_controller_sample(&c, 0, due, due, near, &a) == POLLED_OVERDUE &&
           a.input_count == 1);
    due = a.sensor_at;
    assert(polled_controller_missed(&c, 0, due, due, &a) == POLLED_OVERDUE &&
           a.sensor_at == due + 1);
    due = a.sensor_at;
    assert(polled_controller_sample(&c, 0, due, due, lost, &a) == POLLED_NOT_FINITE);
    assert(a.input_count == 0 && a.sensor_at == due + 1);
    due = a.sensor_at;
    assert(polled_controller_sample(&c, 0, due, due, far, &a) == POLLED_OUTSIDE);
    due = a.sensor_at;
    assert(polled_controller_sample(&c, 1, due, due, near, &a) == POLLED_BAD_CALL);
    assert(polled_controller_sample(&c, 0, (polled_time)NAN, due, near, &a) == POLLED_BAD_CALL);
    assert(polled_controller_sample(&c, 0, due, due, NULL, &a) == POLLED_BAD_CALL);
    assert(polled_controller_sample(&c, 0, due, due, near, &a) == POLLED_OK);
}

static void at_a_sensor(void) {
    const watched_real x[2] = {1, 1}, broken[2] = {1, (watched_real)INFINITY};
    watched_sensor s;
    watched_action a;
    watched_sensor_init(&s, 0);
    assert(watched_sensor_read(&s, 0, 0, broken, NULL, &a) == WATCHED_NOT_FINITE);
    assert(!a.send_reading && a.sensor_at == 1);
    assert(watched_sensor_read(&s, 0, 1, x, NULL, &a) == WATCHED_OK && a.send_reading);
    /* After years of ticks it still works. */
    assert(watched_sensor_read(&s, 0, 1e12, x, NULL, &a) == WATCHED_OVERDUE && !a.send_reading);
}

static void at_an_actuator(void) {
    const polled_real one = 1, broken = (polled_real)NAN;
    polled_actuator actuator;
    polled_real u = -1;
    polled_actuator_init(&actuator, 0);
    polled_actuator_input(&actuator, 0, &u);
    assert(u == 0 && polled_actuator_receive(&actuator, 0, &one, 1) == POLLED_OK);
    assert(polled_actuator_receive(&actuator, 1, &broken, 1) == POLLED_NOT_FINITE);
    assert(polled_actuator_receive(&actuator, 1, &one, POLLED_PLAN + 1) == POLLED_BAD_CALL);
    polled_actuator_input(&actuator, 1e12, &u);
    assert(u == 1);
}

int main(void) {
    at_a_controller();
    at_a_sensor();
    at_an_actuator();
    return 0;
}
