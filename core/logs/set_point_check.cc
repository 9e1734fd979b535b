#include "core/logs/set_point_check.h"

#include "core/base/fail.h"
#include "core/base/loops.h"
#include "core/base/random.h"
#include "core/learning/identify/joint_run.h"
#include "core/learning/model/servo_windows.h"
#include "core/logs/servo_runs.h"

namespace surestep {
namespace {

// One joint's positions and set points, with all stretches laid end to end.
std::pair<Vector, Vector> whole_series(const std::vector<Recording>& recordings,
                                       const Mending& mending, size_t joint) {
  Vector positions, set_points;
  for (const Recording& recording : recordings) {
    for (const Stretch& stretch : recording.stretches) {
      for (size_t row = 0; row < stretch.positions.rows(); ++row) {
        positions.push_back(mended_position(stretch, mending, row, joint));
        set_points.push_back(mended_set_point(stretch, mending, recording.period, row, joint));
      }
    }
  }
  return {positions, set_points};
}

// The mean square of the distance to the set points, but for what a softer servo would sag by.
double mean_miss(const std::vector<std::vector<JointRun>>& runs, size_t joint, const Link& link) {
  constexpr double kSoftest = 6;
  Vector misses, loads;
  for (const std::vector<JointRun>& run : runs) {
    for (const JointRun::Row& row : run[joint].rows) {
      misses.push_back(row.set_point - row.position);
      loads.push_back(row.load);
    }
  }
  if (misses.empty()) return 0;
  add_multiple(-std::clamp(dot(misses, loads) / (dot(loads, loads) + 1e-300), 0.0,
                           kSoftest / link.servo.stiffness),
               loads, misses);
  return dot(misses, misses) / static_cast<double>(misses.size());
}

}  // namespace

void check_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, bool knows_unit) {
  constexpr double kFarOutside = 0.3, kLeastTravel = 0.05;
  std::vector<std::vector<JointRun>> runs;
  for (const ServoRun& run : runs_to_search(recordings, mending, true))
    runs.push_back(joint_runs(run, model));
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    const std::string name = excerpt(model.names[j]);
    const auto [positions, set_points] = whole_series(recordings, mending, j);
    const Interval span = extent(positions), sent = extent(set_points);
    const bool is_outside = std::max(link.range.low - span.low, span.high - link.range.high) >
                            kFarOutside * unit_of(link);
    if (is_outside || (!knows_unit && !link.slides && span.width() > 2 * kTwoPi)) {
      fail(
          "the position of \"{}\" runs from {:.4g} to {:.4g}, {}. Say its unit with --angle-unit "
          "deg "
          "or rad, and its zero with --position-offset; counts and normalised ranges must be "
          "converted first. If the log is right, pass --trust-log",
          name, span.low, span.high,
          is_outside ? "far outside its range" : "which is several turns");
    }
    if (std::max(span.width(), sent.width()) < kLeastTravel * unit_of(link)) continue;
    // A servo is nearer to its set points than any fixed position is, however it lags.
    const double allowed =
        1.5 * std::max(variance(positions), variance(set_points) / 2) +
        square(std::min(servo_force_limit(link) / link.servo.stiffness, unit_of(link)) / 2);
    if (mean_miss(runs, j, link) < allowed && sent.width() > 0 && span.width() > 0) continue;
    fail(
        "the position of \"{0}\" ({1:.4g} to {2:.4g}) does not follow its set points ({3:.4g} to "
        "{4:.4g}). The two differ in unit, sign or zero, or a column is another joint's; name it "
        "with --column {0}.goal_position=NAME. If the log is right, pass --trust-log",
        name, span.low, span.high, sent.low, sent.high);
  }
}

}  // namespace surestep
