// Runs the Verilated receiver in steps that simulated_board.py asks for on standard input.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <vector>

#include "Vharness.h"
#include "verilated.h"

namespace {

struct Step {
    uint32_t clocks, byte_count, pin_count, edge_count;
};

struct Outcome {
    double elapsed_ns;
    uint32_t byte_count, bytes_left, pins_left, leds;
};

template <typename Item>
bool receive(std::deque<Item>& queue, uint32_t count) {
    std::vector<Item> items(count);
    if (fread(items.data(), sizeof(Item), count, stdin) != count) return false;
    queue.insert(queue.end(), items.begin(), items.end());
    return true;
}

// The host's end of the serial line.
struct Serial {
    int bit_clocks;
    std::deque<uint8_t> outgoing;
    std::vector<uint8_t> incoming;
    int sent_clocks = 0, heard_clocks = 0, heard = 0;

    bool drive() {
        if (outgoing.empty()) return true;
        const bool level = (outgoing.front() << 1 | 0x200) >> sent_clocks / bit_clocks & 1;
        if (++sent_clocks == 10 * bit_clocks) {
            sent_clocks = 0;
            outgoing.pop_front();
        }
        return level;
    }

    void watch(bool level) {
        if (heard_clocks == 0 && level) return;
        const int bit = heard_clocks / bit_clocks;
        if (heard_clocks++ % bit_clocks != bit_clocks / 2) return;
        heard |= level << bit;
        if (bit == 9) {
            incoming.push_back(heard >> 1);
            heard = heard_clocks = 0;
        }
    }
};

}  // namespace

int main(int, char** arguments) {
    const double clock_ns = atof(arguments[1]), radio_ns = atof(arguments[2]);
    Serial serial{atoi(arguments[3])};
    const int receiving_led = atoi(arguments[4]), pausing_leds = atoi(arguments[5]);

    VerilatedContext context;
    context.threads(1);
    Vharness board{&context};
    board.has_chip = atoi(arguments[6]);
    std::deque<uint16_t> pins;
    std::deque<double> pps_edges;  // like `elapsed_ns`, from the first pin value
    uint64_t half_clocks = 0, radio_clocks = 0;
    double origin_ns = -1;

    // The radio is idle until the receiver starts, and its clock stops when it has nothing to give.
    const auto clock_radio = [&](double now_ns) {
        if (!(board.leds & receiving_led)) {
            pins.clear();
            board.radio_pins = 0;
        } else if (pins.empty() || board.leds & pausing_leds) {
            return;
        } else {
            if (origin_ns < 0) origin_ns = now_ns;
            board.radio_pins = pins.front();
            pins.pop_front();
        }
        board.radio_clk = 1;
        board.eval();
        board.radio_clk = 0;
    };

    for (Step step; fread(&step, sizeof step, 1, stdin) == 1;) {
        if (!receive(serial.outgoing, step.byte_count) || !receive(pins, step.pin_count) ||
            !receive(pps_edges, step.edge_count))
            break;
        int lit_throughout = 0xFF;
        double now_ns = 0;
        for (const uint64_t end = half_clocks + 2 * step.clocks; half_clocks < end; ++half_clocks) {
            now_ns = half_clocks * clock_ns / 2;
            if (radio_clocks * radio_ns < now_ns) clock_radio(radio_clocks++ * radio_ns);
            if (origin_ns >= 0 && !pps_edges.empty() && origin_ns + pps_edges.front() < now_ns) {
                board.pps = !board.pps;
                pps_edges.pop_front();
            }
            board.clk = half_clocks & 1;
            if (!board.clk) {
                board.rst = half_clocks < 32;
                board.uart_rx = board.rst || serial.drive();
                if (!board.rst) serial.watch(board.uart_tx);
            }
            board.eval();
            lit_throughout &= board.leds;
        }
        const Outcome outcome{
            origin_ns < 0 ? 0 : now_ns - origin_ns,
            uint32_t(serial.incoming.size()),
            uint32_t(serial.outgoing.size()),
            uint32_t(pins.size()),
            uint32_t(board.leds & (lit_throughout | ~receiving_led)),
        };
        fwrite(&outcome, sizeof outcome, 1, stdout);
        fwrite(serial.incoming.data(), 1, serial.incoming.size(), stdout);
        fflush(stdout);
        serial.incoming.clear();
    }
    board.final();
    return 0;
}
