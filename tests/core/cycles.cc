#include "core/control/cycle/cycle_learner.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

// Cycles of 1 s in which the error is a sine of 1 mrad, plus what the plant makes of the shift.
struct CycleBench {
  explicit CycleBench(double swing_time = 0) {
    tuning.findings.assign(2, {1, 0, 0, swing_time, 0, 0});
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
      peaks[step / 500] = std::max(peaks[step / 500], 1e3 * std::abs(error));
      const CyclePlayer::Whole played{0, time == 0 ? 1.0 : 0.0, 1, time, 0, 0, 0, 0};
      learn_cycle(parts.design, table, {played, state, tuning, true, false}, warnings);
    }
    return peaks;
  }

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

TEST_CASE("learning goes on after the error has grown for another reason") {
  CycleBench bench;
  CHECK(bench.run(12, 1, 1, 1).back() < 0.1);
  const Vector peaks = bench.run(30, 4, 1, 1);
  CHECK(extent(peaks).high < 4.05);
  CHECK(peaks.back() < 0.4);
}

TEST_CASE("an error near a link's swing on its gear is hardly learned") {
  constexpr double kFrequency = 12;
  const auto learned = [&](double swing_time) {
    CycleBench bench(swing_time);
    bench.tuning.levels.front().joints[0].bandwidth = 100;
    bench.tuning.levels.front().joints[0].link_share = 1;
    return 1 - bench.run(3, 1, kFrequency, 1).back();
  };
  CHECK(learned(0) > 0.3);
  CHECK(learned(1 / (kTwoPi * kFrequency)) < 0.15);
}

}  // namespace surestep
