#include "core/control/path_file.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/io/csv.h"

namespace surestep {
namespace {

constexpr double kDegree = kTwoPi / 360;
constexpr double kTooFast = 20;  // rad/s, for a joint of an arm

Vector read_column(const CsvTable& table, const Joint& joint) {
  std::optional<size_t> column;
  for (const std::string& name : {joint.name, joint.local_name}) {
    if (!column && !name.empty()) column = table.find(name + ".position");
    if (!column && !name.empty()) column = table.find(name);
  }
  return table.numbers(column ? *column : table.require(joint.name));
}

Vector speeds(const Vector& times, const Vector& positions) {
  Vector result;
  for (size_t i = 1; i < times.size(); ++i)
    result.push_back(std::abs(positions[i] - positions[i - 1]) / (times[i] - times[i - 1]));
  return result;
}

// A step of over half a turn is a wrap if no joint is that fast, or if the motion beside it runs
// the short way round. Otherwise it is a way point that lies far off. Returns the number of wraps.
size_t unwrap(const Vector& times, Vector& positions) {
  constexpr double kRounding = 0.01;
  if (extent(positions).width() > kTwoPi + kRounding) return 0;
  const Vector raw = positions;
  const auto rate = [&](size_t i) { return (raw[i] - raw[i - 1]) / (times[i] - times[i - 1]); };
  size_t wraps = 0;
  double turns = 0;
  for (size_t i = 1; i < raw.size(); ++i) {
    const double step = raw[i] - raw[i - 1];
    const double short_rate = std::remainder(step, kTwoPi) / (times[i] - times[i - 1]);
    const auto agrees = [&](size_t other) {
      return other > 0 && other < raw.size() &&
             std::abs(raw[other] - raw[other - 1]) < kTwoPi / 2 &&
             std::abs(rate(other) - short_rate) < std::abs(short_rate) / 2;
    };
    if (std::abs(step) > kTwoPi / 2 &&
        (std::abs(rate(i)) > kTooFast / 2 || agrees(i - 1) || agrees(i + 1))) {
      turns -= std::copysign(kTwoPi, step);
      ++wraps;
    }
    positions[i] += turns;
  }
  return wraps;
}

void check_angles(const std::string& file, const Joint& joint, const Vector& times,
                  const Vector& positions, Names& warnings) {
  const Interval span = extent(positions);
  const auto fits = [&](double unit) {
    return span.low * unit >= joint.range.low - kDegree &&
           span.high * unit <= joint.range.high + kDegree;
  };
  const double reach = std::max(-span.low, span.high);
  if (joint.slides || !fits(kDegree)) return;
  const std::string message = fmt::format(
      "{} takes joint \"{}\" from {:.3g} to {:.3g}, which looks like degrees; set reference_angles "
      "to deg, or to rad if these are radians",
      file, joint.name, span.low, span.high);
  if (!fits(1) && reach > 1.1 * kTwoPi) throw InputError(message);
  const bool races = reach > 1.1 * kTwoPi && extent(speeds(times, positions)).high > kTooFast;
  if (!fits(2.0 / 3) || races) warnings.push_back(message);
}

void check_times(const std::string& file, const Vector& times, const std::vector<Vector>& columns,
                 Names& warnings) {
  constexpr double kCrawl = 0.02;  // rad/s; a thousand times that is still a joint's speed
  constexpr double kSuspect = 100, kCertain = 1000;  // seconds
  double fastest = 0;
  for (const Vector& column : columns)
    fastest = std::max(fastest, extent(speeds(times, column)).high);
  const double step = times.back() / static_cast<double>(times.size() - 1);
  if (times.back() < kSuspect || step < 0.5 || fastest > kCrawl) return;
  const std::string message = fmt::format(
      "{} lasts {:g} and hardly moves in a second, so its time looks like milliseconds, or less; "
      "set reference_time to ms, us or ns, or to s if these are seconds",
      file, times.back());
  if (times.back() >= kCertain) throw InputError(message);
  warnings.push_back(message);
}

}  // namespace

std::vector<Spline> read_path(const Task& task, const Plant& plant, Names& warnings) {
  const std::string& file = task.reference_file;
  const CsvTable table = CsvTable::read(file);
  Vector times = table.times();
  const double start = times.front();
  const int thousands = std::max(0, static_cast<int>(task.reference_time) - 1);
  for (double& time : times) time = (time - start) / std::pow(1e3, thousands);

  std::vector<Vector> columns;
  for (const Joint& joint : plant.joints) {
    Vector& positions = columns.emplace_back(read_column(table, joint));
    for (double& position : positions)
      position *= task.reference_angles == AngleUnit::kDegrees && !joint.slides ? kDegree : 1;
    if (task.reference_angles == AngleUnit::kAuto)
      check_angles(file, joint, times, positions, warnings);
    if (joint.slides || std::isfinite(joint.range.width())) continue;
    if (const size_t wraps = unwrap(times, positions); wraps > 0) {
      warnings.push_back(
          fmt::format("the path of joint \"{}\" jumps by a turn {} time(s), and was unwrapped",
                      joint.name, wraps));
    }
  }
  if (task.reference_time == TimeUnit::kAuto) check_times(file, times, columns, warnings);
  std::vector<Spline> splines;
  splines.reserve(columns.size());
  for (Vector& positions : columns) splines.emplace_back(times, std::move(positions));
  return splines;
}

}  // namespace surestep
