/* Stands in for libdaqhats under its real Python wrapper. Time is whatever the test puts in `now`.
 *
 * Data come in bursts of rate/10 samples, at most 1,363. Either overrun ends the scan. Channel c
 * of the stack reads (c + 1) × 0.01 V/s times the instant of the sample, less 2 V.
 */
#include <math.h>
#include <stdint.h>

enum { BUSY = -2, TIMEOUT = -3, UNAVAILABLE = -6, NO_ANSWER = -7 };
enum { HARDWARE_OVERRUN = 1, BUFFER_OVERRUN = 2, TRIGGERED = 4, RUNNING = 8 };
enum { LOCAL, MASTER, SLAVE };

double now;
void (*pass_time)(double seconds);
int present, iepe[16];
static struct {
    int source, trigger, active, status, synchronised;
    double rate, set_at, began;
    unsigned long fetched, read, room;
} boards[8];

void reset(void) {
    for (int a = 0; a < 8; a++) boards[a].active = boards[a].source = 0;
    for (int c = 0; c < 16; c++) iepe[c] = 0;
    present = 3;
}

void overrun(int a) { boards[a].status = TRIGGERED | HARDWARE_OVERRUN; }

void edge(void) {
    for (int a = 0; a < 8; a++)
        if (boards[a].active && boards[a].status == RUNNING && boards[a].trigger) {
            boards[a].status |= TRIGGERED;
            boards[a].began = now;
        }
}

static int absent(int a) { return !(present >> a & 1); }

static void fetch(int a) {
    if (boards[a].status != (TRIGGERED | RUNNING)) return;
    unsigned long burst = fmin(boards[a].rate / 10, 1363) / 2;
    boards[a].fetched = (unsigned long)((now - boards[a].began) * boards[a].rate) / burst * burst;
    if (boards[a].fetched - boards[a].read > boards[a].room) {
        boards[a].status = TRIGGERED | BUFFER_OVERRUN;
        boards[a].fetched = boards[a].read + boards[a].room;
    }
}

int mcc172_open(uint8_t a) { return absent(a) ? NO_ANSWER : 0; }
int mcc172_iepe_config_read(uint8_t a, uint8_t c, uint8_t *on) { *on = iepe[2 * a + c]; return 0; }
int mcc172_iepe_config_write(uint8_t a, uint8_t c, uint8_t on) { iepe[2 * a + c] = on; return 0; }
int mcc172_trigger_config(uint8_t a, uint8_t source) { boards[a].trigger = source; return 0; }
uint8_t mcc172_a_in_scan_channel_count(uint8_t a) { return 2 * boards[a].active; }
int mcc172_a_in_scan_stop(uint8_t a) { boards[a].status &= ~RUNNING; return absent(a); }
int mcc172_a_in_scan_cleanup(uint8_t a) { boards[a].active = 0; return 0; }

int mcc172_a_in_clock_config_write(uint8_t a, uint8_t source, double rate) {
    if (boards[a].active) return BUSY;
    boards[a].source = source;
    boards[a].rate = 51200.0 / (int)(51200.0 / rate + 0.5);
    boards[a].set_at = now;
    boards[a].synchronised = source != SLAVE;
    for (int other = 0; other < 8 && source == MASTER; other++) boards[other].synchronised = 1;
    return 0;
}

int mcc172_a_in_clock_config_read(uint8_t a, uint8_t *source, double *rate, uint8_t *ready) {
    *source = boards[a].source;
    *rate = boards[a].rate;
    *ready = boards[a].synchronised && now > boards[a].set_at + 128 / *rate;
    return 0;
}

int mcc172_a_in_scan_start(uint8_t a, uint8_t mask, unsigned long samples, unsigned long options) {
    if (boards[a].active) return BUSY;
    if (!boards[a].synchronised || mask != 3 || !(options & 0x10)) return -1;
    double rate = boards[a].rate;
    boards[a].room = fmax(samples, rate <= 1024 ? 1000 : rate <= 10240 ? 10000 : 100000);
    boards[a].active = 1;
    boards[a].fetched = boards[a].read = 0;
    boards[a].began = now + 0.003 * a; /* boards that are not triggered together start apart */
    boards[a].status = options & 8 ? RUNNING : RUNNING | TRIGGERED;
    return 0;
}

int mcc172_a_in_scan_status(uint8_t a, uint16_t *status, unsigned long *available) {
    if (!boards[a].active) return UNAVAILABLE;
    if (absent(a)) return NO_ANSWER;
    fetch(a);
    *status = boards[a].status;
    *available = boards[a].fetched - boards[a].read;
    return 0;
}

int mcc172_a_in_scan_read(uint8_t a, uint16_t *status, long wanted, double timeout, double *data,
                          unsigned long size, unsigned long *got) {
    double rate = boards[a].rate, delay = 39 / rate + 4.5e-6;
    double deadline = now + timeout;
    while (fetch(a), boards[a].fetched - boards[a].read < wanted && now < deadline) pass_time(1e-3);
    *status = boards[a].status;
    for (*got = 0; *got < wanted && boards[a].read < boards[a].fetched; ++*got) {
        double instant = boards[a].began + ++boards[a].read / rate - delay;
        for (int c = 0; c < 2; c++) data[2 * *got + c] = 0.01 * (2 * a + c + 1) * instant - 2;
    }
    return *got < wanted ? TIMEOUT : 0;
}

#define UNUSED(name) int mcc172_##name() { return 0; }
UNUSED(close) UNUSED(blink_led) UNUSED(firmware_version) UNUSED(serial) UNUSED(calibration_date)
UNUSED(calibration_coefficient_read) UNUSED(calibration_coefficient_write)
UNUSED(a_in_sensitivity_read) UNUSED(a_in_sensitivity_write) UNUSED(a_in_scan_buffer_size)
UNUSED(test_signals_read) UNUSED(test_signals_write)
