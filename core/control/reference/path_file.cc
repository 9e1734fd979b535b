#include "core/control/reference/path_file.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/control/reference/path_smoothing.h"
#include "core/control/reference/tool_path.h"
#include "core/io/log_time.h"

namespace surestep {
namespace {

constexpr double kDegree = kTwoPi / 360;
constexpr double kTooFast = 20;  // rad/s, for a joint of an arm

// The columns bear the names that the joints had before their model joined a scene, if it did.
Names column_names(const Plant& plant) {
  Names names;
  for (const Joint& joint : plant.joints)
    names.push_back(joint.local_name.empty() ? joint.name : joint.local_name);
  return names;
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

void check_times(const std::string& file, const std::vector<Vector>& all_times,
                 const std::vector<Vector>& columns, Names& warnings) {
  constexpr double kCrawl = 0.02;  // rad/s; a thousand times that is still a joint's speed
  constexpr double kSuspect = 100, kCertain = 1000;  // seconds
  double fastest = 0;
  for (size_t j = 0; j < columns.size(); ++j)
    fastest = std::max(fastest, extent(speeds(all_times[j], columns[j])).high);
  const Vector& times = all_times.front();
  const double step = times.back() / static_cast<double>(times.size() - 1);
  if (times.back() < kSuspect || step < 0.5 || fastest > kCrawl) return;
  const std::string message = fmt::format(
      "{} lasts {:g} and hardly moves in a second, so its time looks like milliseconds, or less; "
      "set reference_time to ms, us or ns, or to s if these are seconds",
      file, times.back());
  if (times.back() >= kCertain) throw InputError(message);
  warnings.push_back(message);
}

// Any joint may show the clock's jitter, and those that share its times take the even ones too.
void smooth_path(const std::string& file, std::vector<Vector>& times, std::vector<Vector>& columns,
                 const Vector& roundings, Names& warnings) {
  double shift = 0, move = 0;
  for (size_t j = 0; j < columns.size(); ++j) {
    const Vector stamps = times[j];
    Vector even = stamps;
    const double own = even_out(even, columns[j], roundings[j]);
    if (own > 0) std::ranges::replace(times, stamps, even);
    shift = std::max(shift, own);
  }
  for (size_t j = 0; j < columns.size(); ++j)
    move = std::max(move, smooth_rounding(times[j], columns[j], roundings[j]));
  if (shift > 0)
    warnings.push_back(
        fmt::format("the times in {} jitter, and were evened out by up to {:.2g} s", file, shift));
  if (move > 0)
    warnings.push_back(fmt::format(
        "the positions in {} are rounded to {:.2g}, and were smoothed within that, by up to {:.2g}",
        file, extent(roundings).high, move));
}

}  // namespace

JointPath read_path(const Task& task, const Plant& plant, Names& warnings) {
  const CsvTable table = CsvTable::read(task.reference_file);
  if (is_tool_path(table, task, plant)) return read_tool_path(table, task, plant, warnings);
  return {smooth_splines(task.reference_file, read_path_columns(table, task, plant, warnings),
                         warnings),
          {}};
}

PathColumns read_path_columns(const CsvTable& table, const Task& task, const Plant& plant,
                              Names& warnings, const Settings& given) {
  const std::string& file = task.reference_file;
  const Names names = column_names(plant);
  const LogColumns found(table, names, given, {}, TableKind::kTrajectory);
  Names unused = found.unused();
  // A study plays these.
  std::erase_if(
      unused, [](const std::string& name) { return name == "payload" || name.ends_with(".ctrl"); });
  if (!unused.empty())
    warnings.push_back(
        fmt::format("these columns of {} are not used: {}", file, column_list(unused, names)));
  LogTimes stamps(table, found);
  const int thousands = static_cast<int>(task.reference_time) - 1;
  const double divisor =
      thousands >= 0 ? std::pow(1e3, thousands) : std::round(1 / stamps.unit.value_or(1));
  for (double& time : stamps.values) time /= divisor;
  if (found.is_numbered())
    warnings.push_back(
        fmt::format("the columns of {} are numbered, and were taken as {}", file, join(names)));

  std::vector<Vector> columns, times;
  Vector roundings;
  for (const Joint& joint : plant.joints) {
    const size_t j = columns.size();
    const Channel& channel = found.channel(j, kPosition);
    if (!channel) table.require(joint.name);
    TimeSeries series =
        rising_series(table, found, stamps.values, found.values(j, kPosition), true);
    if (series.times.size() < 2)
      fail("{} needs a position of joint \"{}\" in at least two rows", file, excerpt(joint.name));
    if (series.blank + series.doubled > 0)
      warnings.push_back(
          fmt::format("{} blank or doubled row(s) of joint \"{}\" in {} were passed over",
                      series.blank + series.doubled, joint.name, file));
    series.times.front() = 0;  // merged topics begin a little apart
    Vector& positions = columns.emplace_back(std::move(series.values));
    times.push_back(std::move(series.times));
    roundings.push_back(rounding_step(positions));
    const bool says_degrees = channel.unit.starts_with("deg") || channel.unit == "°";
    const bool degrees = task.reference_angles == AngleUnit::kAuto
                             ? says_degrees
                             : task.reference_angles == AngleUnit::kDegrees;
    const double unit = !joint.slides          ? (degrees ? kDegree : 1)
                        : channel.unit == "mm" ? 1e-3
                        : channel.unit == "cm" ? 1e-2
                                               : 1;
    for (double& position : positions) position *= unit;
    roundings[j] *= unit;
    if (task.reference_angles == AngleUnit::kAuto && channel.unit.empty())
      check_angles(file, joint, times[j], positions, warnings);
    if (joint.slides || std::isfinite(joint.range.width())) continue;
    if (const size_t wraps = unwrap(times[j], positions); wraps > 0) {
      warnings.push_back(
          fmt::format("the path of joint \"{}\" jumps by a turn {} time(s), and was unwrapped",
                      joint.name, wraps));
    }
  }
  if (task.reference_time == TimeUnit::kAuto && !stamps.unit)
    check_times(file, times, columns, warnings);
  return {std::move(times), std::move(columns), std::move(roundings)};
}

std::vector<Spline> smooth_splines(const std::string& file, PathColumns path, Names& warnings) {
  auto [times, columns, roundings] = std::move(path);
  smooth_path(file, times, columns, roundings, warnings);
  std::vector<Spline> splines;
  splines.reserve(columns.size());
  for (size_t j = 0; j < columns.size(); ++j)
    splines.emplace_back(std::move(times[j]), std::move(columns[j]));
  return splines;
}

}  // namespace surestep
