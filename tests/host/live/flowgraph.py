"""A GNU Radio flowgraph that sends a file of complex floats round and round, at a radio's pace.

It is run by the system's Python, as: FILE RATE pub|push tags|plain KEY. It prints its address,
and ends when its standard input does.
"""

import sys

import pmt
from gnuradio import blocks, gr, zeromq


def tags_of_every_kind():
    listed = pmt.dict_add(pmt.make_dict(), pmt.intern("gain"), pmt.from_long(-(2**40)))
    values = [
        pmt.dict_add(listed, pmt.intern("on"), pmt.PMT_T),
        pmt.list3(pmt.from_long(7), pmt.from_complex(1j), pmt.PMT_NIL),
        pmt.make_tuple(pmt.from_uint64(3), pmt.from_double(0.5), pmt.PMT_F),
        pmt.make_vector(2, pmt.intern("text")),
        *(
            getattr(pmt, f"make_{kind}vector")(3, 1)
            for kind in ["u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64"]
        ),
        pmt.make_c32vector(3, 1j),
        pmt.make_c64vector(3, 1j),
    ]
    return [
        gr.tag_utils.python_to_tag((1000 * n, pmt.intern(f"tag{n}"), value, pmt.intern("test")))
        for n, value in enumerate(values)
    ]


def main(path, rate, kind, tags, key):
    import numpy as np

    samples = np.fromfile(path, np.complex64).tolist()
    source = blocks.vector_source_c(samples, True, 1, tags_of_every_kind())
    settings = gr.sizeof_gr_complex, 1, "tcp://127.0.0.1:0", 100, tags == "tags", -1
    sink = zeromq.pub_sink(*settings, key) if kind == "pub" else zeromq.push_sink(*settings)
    graph = gr.top_block()
    graph.connect(source, blocks.throttle(gr.sizeof_gr_complex, float(rate)), sink)
    graph.start()
    print(sink.last_endpoint(), flush=True)
    sys.stdin.read()
    graph.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
