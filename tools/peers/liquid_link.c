/* liquid-dsp's OFDM frames, driven from C so that Python's overhead is not charged to it. */
#include <complex.h>
#include <liquid/liquid.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { CARRIERS = 256, PREFIX = 32, EDGE = 104, BLOCK = CARRIERS + PREFIX };

typedef struct {
    unsigned char *payloads, *arrived;
    unsigned frames, bytes;
} Results;

static void allocate(unsigned char *types) {
    for (int k = -CARRIERS / 2; k < CARRIERS / 2; k++) {
        int type = abs(k) % 8 == 4 ? OFDMFRAME_SCTYPE_PILOT : OFDMFRAME_SCTYPE_DATA;
        types[(k + CARRIERS) % CARRIERS] = k == 0 || abs(k) > EDGE ? OFDMFRAME_SCTYPE_NULL : type;
    }
}

/* Returns how many samples were written. */
long transmit(const unsigned char *payloads, unsigned frames, unsigned bytes, float complex *out,
              long room) {
    unsigned char types[CARRIERS], header[8] = {0};
    allocate(types);
    ofdmflexframegenprops_s plain = {LIQUID_CRC_NONE, LIQUID_FEC_NONE, LIQUID_FEC_NONE,
                                     LIQUID_MODEM_QPSK};
    ofdmflexframegen generator = ofdmflexframegen_create(CARRIERS, PREFIX, 0, types, &plain);
    long count = 0;
    for (uint32_t frame = 0; frame < frames; frame++) {
        memcpy(header, &frame, sizeof frame);
        ofdmflexframegen_assemble(generator, header, payloads + (size_t)frame * bytes, bytes);
        for (int done = 0; !done && count + BLOCK <= room; count += BLOCK)
            done = ofdmflexframegen_write(generator, out + count, BLOCK);
    }
    ofdmflexframegen_destroy(generator);
    return count;
}

static int keep(unsigned char *header, int header_valid, unsigned char *payload, unsigned length,
                int payload_valid, framesyncstats_s stats, void *context) {
    Results *results = context;
    uint32_t frame;
    memcpy(&frame, header, sizeof frame);
    if (header_valid && frame < results->frames && length == results->bytes) {
        memcpy(results->payloads + (size_t)frame * length, payload, length);
        results->arrived[frame] = 1;
    }
    return 0;
}

void receive(float complex *samples, unsigned count, unsigned frames, unsigned bytes,
             unsigned char *payloads, unsigned char *arrived) {
    unsigned char types[CARRIERS];
    allocate(types);
    Results results = {payloads, arrived, frames, bytes};
    ofdmflexframesync receiver =
        ofdmflexframesync_create(CARRIERS, PREFIX, 0, types, keep, &results);
    ofdmflexframesync_execute(receiver, samples, count);
    ofdmflexframesync_destroy(receiver);
}
