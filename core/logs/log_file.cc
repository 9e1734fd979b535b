#include "core/logs/log_file.h"

#include <algorithm>
#include <utility>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/logs/set_point_check.h"

namespace surestep {
namespace {

constexpr double kShortestStep = 2e-5;

// The positions' rate per unit of velocity over short spans, and how much of it that explains.
struct Agreement {
  double slope, explained;
};

Agreement compare_rates(const TimeSeries& positions, const TimeSeries& velocities) {
  constexpr size_t kSpan = 10;
  const double longest = kSpan * kGapSteps * usual_step(positions.times);
  Cursor speeds(velocities);
  double products = 0, rates = 1e-300, squares = 1e-300;
  for (size_t i = 0; i + kSpan < positions.times.size(); i += kSpan) {
    const double from = positions.times[i], to = positions.times[i + kSpan];
    if (to - from > longest) continue;
    const double rate = (positions.values[i + kSpan] - positions.values[i]) / (to - from),
                 speed = speeds.held(from, to);
    products += rate * speed;
    rates += rate * rate;
    squares += speed * speed;
  }
  return {products / squares, products / rates * products / squares};
}

class SeriesReader {
 public:
  SeriesReader(const CsvTable& table, const NominalModel& model, const LogFormat& format,
               Names& notes)
      : table_(table),
        model_(model),
        format_(format),
        notes_(notes),
        kind_(model.has_servos() ? TableKind::kSetPointLog : TableKind::kForceLog),
        columns_(table, model.names, format.columns, format.order, kind_, format.ignores_velocity),
        times_(table, columns_),
        series_(model.size()) {}

  LogSeries read() {
    const size_t episodes = times_.part_episodes();
    if (episodes > 1) note("the time starts again, so it was read as {} recordings", episodes);
    if (columns_.is_numbered() && format_.order.empty())
      note("the columns are numbered, and were taken as {}; --order states another order",
           excerpt(join(model_.names)));
    if (const Names unused = columns_.unused(); !unused.empty())
      note("these columns are not used: {}", column_list(unused, model_.names));
    for (size_t j = 0; j < model_.size(); ++j) {
      for (const Quantity quantity : {kPosition, kVelocity, kForce}) read_channel(j, quantity);
      unwrap(j, kPosition);
      if (model_.has_servos()) unwrap(j, kForce);
    }
    if (blank_ + doubled_ > 0)
      note("{} blank cell(s) and {} doubled or misplaced row(s) were passed over", blank_,
           doubled_);
    if (dropouts_ > 0) note("{} value(s) that drop to zero and back were left out", dropouts_);
    const double unit = time_unit();
    for (auto& joint : series_) {
      for (TimeSeries& series : joint) {
        for (double& time : series.times) time *= unit;
      }
    }
    for (size_t j = 0; j < model_.size(); ++j) {
      check_velocity(j);
      if (!model_.has_servos()) check_force(j);
    }
    return {table_.name(), std::move(series_), episodes};
  }

 private:
  template <typename... Args>
  void note(fmt::format_string<Args...> text, Args&&... args) {
    notes_.push_back(table_.name() + ": " + fmt::format(text, std::forward<Args>(args)...));
  }

  void read_channel(size_t j, Quantity quantity) {
    const Channel& channel = columns_.channel(j, quantity);
    const std::string key = model_.names[j] + "." + quantity_names(kind_)[quantity];
    if (quantity == kVelocity && !channel) return;
    if (quantity == kForce && !channel && !model_.has_servos() &&
        LogColumns(table_, model_.names, {}, format_.order, TableKind::kSetPointLog)
            .channel(j, kForce))
      throw LogOfSetPoints(table_.name() +
                           " has set points and no torques, so it serves a fit that is made with "
                           "--set command=position");
    TimeSeries& series = series_[j][quantity];
    if (channel)
      series = rising_series(table_, columns_, times_.values, columns_.values(j, quantity), false);
    if (quantity == kVelocity &&
        (series.values.size() < 2 || extent(series.values) == Interval{0, 0})) {
      note("the velocity of \"{}\" is blank or zero throughout, so it was taken from the position",
           model_.names[j]);
      series = {};
      return;
    }
    if (series.values.size() < 2 && channel && !channel.columns[0].second) {
      fail("{}: the column \"{}\" is blank; fill it, or name another with --column {}=NAME",
           table_.name(), excerpt(table_.header()[channel.columns[0].first]), key);
    }
    if (series.values.size() < 2) {
      fail(
          "{} has no column with values of {}; the nearest is \"{}\". Name it with --column "
          "{}=NAME",
          table_.name(), key, excerpt(nearest_name(key, table_.header())), key);
    }
    if (extent(series.values).width() > 1e9)
      fail("{}: {} spans more than 1e9, which no robot does", table_.name(), key);
    dropouts_ += drop_dropouts(series, dropout_times_);
    blank_ += series.blank;
    doubled_ = std::max(doubled_, series.doubled);
    const double scale = scale_of(channel, j, quantity);
    for (double& value : series.values) value *= scale;
  }

  double scale_of(const Channel& channel, size_t j, Quantity quantity) const {
    if (quantity == kForce && !model_.has_servos()) {
      if ((channel.word == "current" || channel.unit == "a") && !format_.has_torque_constants) {
        fail(
            "{}: the column \"{}\" is a current; give each joint's torque per ampere with "
            "--torque-constant",
            table_.name(), excerpt(table_.header()[channel.columns[0].first]));
      }
      return channel.word == "input" ? model_.links[j].gear : 1;
    }
    const std::string& unit = !channel.unit.empty() ? channel.unit : format_.angle_unit;
    if (model_.links[j].slides) return channel.unit.starts_with("mm") ? 1e-3 : 1;
    return unit.starts_with("deg") || unit.starts_with("°") ? kTwoPi / 360
           : unit == "rpm"                                  ? kTwoPi / 60
                                                            : 1;
  }

  // An angle from 0 to a turn is brought into its range. Degrees that no one has declared wrap at
  // 360,
  // and are told from radians later.
  void unwrap(size_t j, Quantity quantity) {
    Vector& positions = series_[j][quantity].values;
    const Link& link = model_.links[j];
    const Interval span = extent(positions);
    const double turn = span.width() > kTwoPi + 0.01 || span.low > 10 * kTwoPi ? 360 : kTwoPi;
    if (link.slides || span.width() > 360.5) return;
    double turns = 0, before = positions[0];
    for (double& position : positions) {
      const double step = position - std::exchange(before, position);
      if (std::abs(step) > 0.9 * turn) turns -= std::copysign(turn, step);
      position += turns;
    }
    const double middle = extent(positions).middle() * kTwoPi / turn;
    if (!(link.range.width() < kInfinity) ||
        (middle >= link.range.low && middle <= link.range.high))
      return;
    const double whole = std::round((middle - link.range.middle()) / kTwoPi);
    if (std::abs(whole) != 1 || span.low < -turn / 2 || span.high > turn + 0.01 ||
        (turn == kTwoPi &&
         std::abs(middle - whole * kTwoPi - link.range.middle()) > link.range.width() / 2))
      return;
    for (double& position : positions) position -= whole * turn;
  }

  void check_force(size_t j) const {
    constexpr double kLeastTravel = 0.05;
    const Interval forces = extent(series_[j][kForce].values);
    if (forces.width() > 0 || extent(series_[j][kPosition].values).width() < kLeastTravel) return;
    fail(
        "{}: the torque of \"{}\" is {} throughout, although the joint moves, so it was not "
        "recorded. Many drivers publish no effort; record the current or the commanded torque, and "
        "name it with --column {}.torque=NAME",
        table_.name(), model_.names[j], forces.low == 0 ? "zero" : "constant", model_.names[j]);
  }

  double time_unit() {
    const double step = usual_step(series_[0][kPosition].times);
    std::optional<double> unit =
        format_.time_unit.empty() ? times_.unit : seconds_in(format_.time_unit);
    for (size_t j = 0; !unit && j < model_.size(); ++j) {
      if (series_[j][kVelocity].values.empty()) continue;
      const Agreement found = compare_rates(series_[j][kPosition], series_[j][kVelocity]);
      for (const double candidate : {1e-3, 1e-6, 1e-9}) {
        if (found.explained > 0.8 && std::abs(found.slope / candidate - 1) < 0.2) unit = candidate;
      }
      if (unit) note("by the velocities, the time is in units of {:g} s", *unit);
    }
    const double seconds = step * unit.value_or(1);
    if (!(seconds >= kShortestStep && seconds <= kLongestLogStep)) {
      fail(
          "{}: its rows are {:g} s apart, and must be from {:g} to {:g}. If the time is not in {}, "
          "give --time-unit s, ms, us or ns",
          table_.name(), seconds, kShortestStep, kLongestLogStep, unit ? "that unit" : "seconds");
    }
    return unit.value_or(1);
  }

  void check_velocity(size_t j) const {
    constexpr double kLeastTravel = 0.02;
    const TimeSeries &positions = series_[j][kPosition], &velocities = series_[j][kVelocity];
    if (velocities.values.empty() || extent(positions.values).width() < kLeastTravel) return;
    const Agreement own = compare_rates(positions, velocities);
    if (own.explained > 0.7 && std::abs(own.slope - 1) < 0.1) return;
    std::string cause =
        own.explained <= 0.7 ? "the two have little in common"
        : own.slope < 0      ? "its sign is the other one"
        : std::abs(std::log(own.slope * kTwoPi / 360)) < 0.1
            ? "the position is in degrees and the velocity is not; then give --angle-unit deg too"
        : std::abs(std::log(own.slope * 360 / kTwoPi)) < 0.1
            ? "it is in degrees a second, and the position is not"
            : fmt::format("it is {:.3g} times that, so check --time-unit too", 1 / own.slope);
    for (size_t other = 0; own.explained <= 0.7 && other < model_.size(); ++other) {
      if (!series_[other][kVelocity].values.empty() &&
          compare_rates(positions, series_[other][kVelocity]).explained > 0.9)
        cause = fmt::format("it is swapped with that of \"{}\"", model_.names[other]);
    }
    fail(
        "{}: the velocity of \"{}\" is not the derivative of its position: {}. --ignore-velocity "
        "takes velocities from the positions",
        table_.name(), model_.names[j], cause);
  }

  const CsvTable& table_;
  const NominalModel& model_;
  const LogFormat& format_;
  Names& notes_;
  TableKind kind_;
  LogColumns columns_;
  LogTimes times_;
  std::vector<std::array<TimeSeries, kQuantities>> series_;
  std::set<double> dropout_times_;
  size_t dropouts_ = 0, blank_ = 0, doubled_ = 0;
};

}  // namespace

Recording read_recording(CsvTable table, const NominalModel& model, const LogFormat& format,
                         Names& notes) {
  const LogSeries log = SeriesReader(CsvTable(std::move(table)), model, format, notes).read();
  if (model.has_servos() && !format.is_trusted) refuse_copied_set_points(log, model.names);
  return resampled(log, model.has_servos() ? 0 : format.smoothing, notes);
}

}  // namespace surestep
