#include "core/logs/set_point_check.h"

#include "core/base/fail.h"
#include "core/base/loops.h"
#include "core/base/random.h"
#include "core/learning/model/servo_windows.h"
#include "core/logs/sag_direction.h"
#include "core/logs/servo_runs.h"
#include "core/logs/set_point_faults.h"

namespace surestep {
namespace {

constexpr const char* kOrTrust = "If the log is right, pass --trust-log";
constexpr const char* kRecordWhatIsSent = "Record the set points that the servos are sent";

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

// By joint.
std::vector<JointRun> end_to_end(const std::vector<ServoRun>& runs, const NominalModel& model) {
  std::vector<JointRun> joints(model.size());
  for (const ServoRun& run : runs) {
    const std::vector<JointRun> own = joint_runs(run, model);
    for (size_t j = 0; j < joints.size(); ++j) {
      joints[j].period = run.period;
      joints[j].rows.insert(joints[j].rows.end(), own[j].rows.begin(), own[j].rows.end());
    }
  }
  return joints;
}

// The mean square of the distance to the set points, but for what a softer servo would sag by.
double mean_miss(const JointRun& run, const Link& link) {
  constexpr double kSoftest = 6;
  Vector misses, loads;
  for (const JointRun::Row& row : run.rows) {
    misses.push_back(row.set_point - row.position);
    loads.push_back(row.load);
  }
  if (misses.empty()) return 0;
  add_multiple(-std::clamp(dot(misses, loads) / (dot(loads, loads) + 1e-300), 0.0,
                           kSoftest / link.servo.stiffness),
               loads, misses);
  return dot(misses, misses) / static_cast<double>(misses.size());
}

void check_range(const Interval& span, const Link& link, const std::string& name, bool knows_unit) {
  constexpr double kFarOutside = 0.3;
  const bool is_outside = std::max(link.range.low - span.low, span.high - link.range.high) >
                          kFarOutside * unit_of(link);
  if (!is_outside && (knows_unit || link.slides || span.width() <= 2 * kTwoPi)) return;
  fail(
      "the position of \"{}\" runs from {:.4g} to {:.4g}, {}. Say its unit with --angle-unit deg "
      "or rad, its zero with --position-offset, and its direction with --position-sign; counts and "
      "normalised ranges must be converted first. {}",
      name, span.low, span.high, is_outside ? "far outside its range" : "which is several turns",
      kOrTrust);
}

void check_directions(const std::vector<ServoRun>& runs, const NominalModel& model,
                      const Mending& mending) {
  Names names;
  Vector signs = mending.motion_scales;
  for (const size_t j : reversed_joints(runs, model, mending)) {
    names.push_back('"' + excerpt(model.names[j]) + '"');
    signs[j] *= -1;
  }
  if (names.empty()) return;
  fail(
      "the servos do not sag as the model's weight would make them. Most likely {} {} the other "
      "way round, in the set points too. Try --position-sign={}\nAnother zero can look alike; "
      "--position-offset states one. {}",
      join(names, " and "), names.size() > 1 ? "count" : "counts",
      join(split(exact_text(signs)), ","), kOrTrust);
}

}  // namespace

void refuse_copied_set_points(const LogSeries& log, const Names& joints) {
  for (size_t j = 0; j < joints.size(); ++j) {
    const std::optional<int> ahead = copied_rows(log.joints[j][kPosition], log.joints[j][kForce]);
    if (!ahead) continue;
    fail(
        "{}: the set points of \"{}\" are a copy of its {}, as when an arm is guided by hand or a "
        "dataset's actions are made from its states. They say nothing of the servo. {}. {}",
        log.name, excerpt(joints[j]),
        *ahead > 1    ? fmt::format("position {} rows later", *ahead)
        : *ahead == 1 ? "next position"
        : *ahead == 0 ? "position"
                      : "last position",
        kRecordWhatIsSent, kOrTrust);
  }
}

Names check_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                           const Mending& mending, bool knows_unit) {
  constexpr double kLeastTravel = 0.05;
  const std::vector<ServoRun> runs = runs_to_search(recordings, mending, true);
  const std::vector<JointRun> joints = end_to_end(runs, model);
  Names suspicions, strays;
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    const std::string name = excerpt(model.names[j]);
    const auto [positions, set_points] = whole_series(recordings, mending, j);
    const Interval span = extent(positions), sent = extent(set_points);
    check_range(span, link, name, knows_unit);
    if (std::max(span.width(), sent.width()) < kLeastTravel * unit_of(link) ||
        joints[j].rows.empty())
      continue;
    // A servo is nearer to its set points than any fixed position is, however it lags.
    const double allowed =
        1.5 * std::max(variance(positions), variance(set_points) / 2) +
        square(std::min(servo_force_limit(link) / link.servo.stiffness, unit_of(link)) / 2);
    const bool follows =
        mean_miss(joints[j], link) < allowed && sent.width() > 0 && span.width() > 0;
    const std::string account = fmt::format(
        "the position of \"{}\" ({:.4g} to {:.4g}) does not follow its set points ({:.4g} to "
        "{:.4g})",
        name, span.low, span.high, sent.low, sent.high);
    if (are_increments(joints[j], follows))
      fail(
          "{}. They go with its speed, so they are increments or velocities, unless the joint is "
          "too weak to follow. {}, or add each "
          "increment to what it was counted from. {}",
          account, kRecordWhatIsSent, kOrTrust);
    const std::optional<std::string> clipping = sign_of_clipping(joints[j], link, name);
    if (clipping) suspicions.push_back(*clipping);
    if (follows) continue;
    strays.push_back(fmt::format(
        "{}. The two differ in unit, sign or zero, or a column is another joint's; name it with "
        "--column {}.goal_position=NAME{}",
        account, name, clipping ? ". Or " + *clipping : ""));
  }
  // A later joint may show increments more plainly.
  if (!strays.empty()) fail("{}. {}", strays.front(), kOrTrust);
  check_directions(runs, model, mending);
  return suspicions;
}

}  // namespace surestep
