"""Prints a run's totals as they come. It needs pyzmq, but not hilbench.

python examples/subscriber.py tcp://127.0.0.1:5556
"""

import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556")
socket.subscribe("status")
socket.subscribe("end")

while True:
    topic, body = socket.recv_multipart()
    event = json.loads(body)
    if topic == b"end":
        print("Ended with {bit_errors} errors in {bits} bits".format(**event["summary"]))
        break
    line = "{seconds:.1f} s: {bit_errors} errors in {bits} bits, {frames_lost} frames lost"
    print(line.format(**event["totals"]), flush=True)
