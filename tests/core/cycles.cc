#include "core/control/cycle/cycle_learner.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

// Cycles of 1 s in which the error is a sine of 1 mrad, plus what the plant makes of the shift.
struct CycleBench {
  explicit CycleBench(double swing_time = 0) {
    tuning.findings.assign(2, {1, 0, 0, swing_time, 0, 0});
    for (JointLoop& loop : tuning.levels.front().joints) {
      loop.bandwidth = 100;
      loop.link_share = 1;
    }
  }

  // Returns each cycle's largest error, in mrad.
  Vector run(size_t cycles, double size, double frequency, double answer) {
    Vector peaks(cycles);
    const ResidualState state = parts.state();
    Names warnings;
    for (size_t step = 0; step < 500 * cycles; ++step) {
      const double time = 0.002 * static_cast<double>(step % 500);
      const double shift =
          table.joints[0].share * table.at(table.knot_at(time), 0).shift[table.bank()];
      Command& command = state.acting_in(0)[0];
      command.reference.position = command.shift = shift;
      const double error = 1e-3 * size * std::sin(kTwoPi * frequency * time) + answer * shift;
      state.joints[0].position = error;
      state.joints[1].position = 1e-3 * other_error + coupling * std::abs(shift);
      peaks[step / 500] = std::max(peaks[step / 500], 1e3 * std::abs(error));
      const CyclePlayer::Whole played{0, time == 0 ? 1.0 : 0.0, 1, time, 0, 0, 0, 0};
      learn_cycle(parts.design, table, {played, state, tuning, true, false}, warnings);
    }
    return peaks;
  }

  // The second joint's error: in mrad, and for each radian of the first one's shift.
  double other_error = 0, coupling = 0;
  PartsBench parts;
  LoopTuning tuning{parts.design};
  Vector values = Vector(CycleTable::size(2, 0.002, 1));
  CycleTable table{values, 2, 0.002};
};

}  // namespace

TEST_CASE("a shift that makes the error larger is taken back, and does not creep in again") {
  const Vector peaks = CycleBench().run(200, 1, 1, GENERATE(-0.5, -1.0, -2.0));
  CHECK(peaks[1] > 1.2);
  CHECK(extent(ConstSpan(peaks).last(190)).high < 1.3);
}

TEST_CASE("a shift that makes another joint far worse is taken back") {
  CycleBench bench;
  bench.coupling = 10;
  bench.run(3, 1, 1, 1);
  CHECK(bench.table.joints[1].peak > 4e-3);
  bench.run(4, 1, 1, 1);
  CHECK(bench.table.joints[1].peak < 2e-3);
}

TEST_CASE("learning goes on after the error has grown for another reason") {
  CycleBench bench;
  CHECK(bench.run(12, 1, 1, 1).back() < 0.1);
  const Vector peaks = bench.run(30, 4, 1, 1);
  CHECK(peaks[1] < 0.81 * peaks[0]);  // the shift that it had is kept
  CHECK(extent(peaks).high < 4.05);
  CHECK(peaks.back() < 0.4);
}

TEST_CASE(
    "a first shift is half of the error through a Gaussian filter, also at the cycle's ends") {
  const double frequency = GENERATE(1, 5, 12), swing_time = GENERATE(0, 0.01, 0.02);
  CycleBench bench(swing_time);
  bench.run(2, 1, frequency, 0);
  const double rate = kTwoPi * frequency, width = std::max(0.02, 4 * swing_time);
  for (long knot = 0; knot < 100; ++knot) {
    double error = 0;
    for (const double step : {0, 1, 2, 3, 4})
      error += std::sin(rate * (0.01 * static_cast<double>(knot) + 0.002 * step)) / 5;
    CHECK(std::abs(1e3 * bench.table.at(knot, 0).shift[bench.table.bank()] +
                   std::exp(-square(rate * width) / 2) * error / 2) < 1e-3);
  }
}

TEST_CASE("a quick error that a shift would make larger stays as it was") {
  CHECK(extent(CycleBench().run(300, 1, GENERATE(20, 25, 40), -1)).high < 1.1);
}

TEST_CASE("after one joint's setback the others learn less of what is quick, for a while") {
  const auto learned = [](double setback, size_t wait) {
    CycleBench bench;
    bench.other_error = 1;
    bench.run(2, 0, 1, 1);
    bench.other_error = setback;
    bench.run(1, 0, 1, 1);
    bench.other_error = 0;
    bench.run(wait, 0, 1, 1);
    const Vector peaks = bench.run(2, 0.4, 10, 1);
    return 1 - peaks[1] / peaks[0];
  };
  CHECK(learned(2, 10) < learned(0.9, 10) / 4);
  CHECK(learned(2, 110) > 0.99 * learned(0.9, 110));
}

}  // namespace surestep
