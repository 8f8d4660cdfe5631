"""Check a GPU's results against the CPU's, and print its speed-up. Exits with 1 if any table differs."""

import argparse
import sys
import time

import jaxcens as jc

# Each method, with its replications.
CASES = {
    "maximum likelihood": (jc.MLE(), 2_000_000),
    "bootstrap": (jc.MLE(["bootstrap_t"], resamples=200), 8192),
    "quadrature": (jc.Bayes("quadrature"), 8192),
    "mh": (jc.Bayes("mh"), 4096),
    "nuts": (jc.Bayes("nuts"), 2048),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="gpu", help="cpu tries the script itself")
    parser.add_argument("--precision", default="float64", help="on the GPU; the CPU always works in float64")
    parser.add_argument("--quick", action="store_true", help="one small case")
    options, sound = parser.parse_args(), True
    for name, (method, count) in ({"maximum likelihood": (jc.MLE(), 5000)} if options.quick else CASES).items():
        study = jc.Study(jc.LogLogisticSD(mu=0, sigma=1), jc.Plan("0*10 2*10 0*10", adapt_at=1), method)
        tables, seconds = [], []
        for where in ({"device": options.device, "precision": options.precision}, {"device": "cpu"}):
            study.run(count // 50, progress=False, **where)  # Compiles.
            began = time.perf_counter()
            tables.append(study.run(count, progress=False, **where).summary().query("procedure != 'diagnostics'"))
            seconds.append(time.perf_counter() - began)
        # Both devices draw the same samples, so even one Monte Carlo error is a wide margin.
        gaps = (tables[0].value - tables[1].value).abs() / (tables[1].mcse + 1e-9 * tables[1].value.abs() + 1e-12)
        agrees = bool((gaps < 2).all())
        sound &= agrees
        verdict = "agree" if agrees else "DIFFER"
        print(f"{name}: tables {verdict} to {gaps.max():.2g} errors; speed-up {seconds[1] / seconds[0]:.1f}x")
    return 0 if sound else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except jc.InputError as error:
        sys.exit(f"Error: {error}")
