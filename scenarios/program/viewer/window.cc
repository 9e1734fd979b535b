#define GLFW_INCLUDE_NONE
#include <GLFW/glfw3.h>
#include <png.h>

#include <algorithm>
#include <array>
#include <utility>

#include "core/base/fail.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/viewer/live_plots.h"

namespace surestep {
namespace {

constexpr const char* kKeys = "Space\nR\nN\n1 to 8, M\nL\nDrag, scroll\nCtrl + drag\nEsc";
constexpr const char* kActions =
    "pause\nreset\nnew random start\nmethod\nadd or drop a load\ncamera\npush a link, or move the "
    "target\nquit";

struct Glfw {
  Glfw() {
    if (glfwInit() == GLFW_TRUE) return;
    fail(
        "there is no display to open a window on; use a desktop session, or xvfb-run with "
        "--screenshot");
  }
  Glfw(const Glfw&) = delete;
  Glfw& operator=(const Glfw&) = delete;
  ~Glfw() { glfwTerminate(); }
};

class ViewerWindow {
 public:
  explicit ViewerWindow(const ViewStart& start)
      : run_(start), window_(glfwCreateWindow(1280, 800, "Surestep", nullptr, nullptr)) {
    if (window_ == nullptr)
      fail("the display cannot make an OpenGL window; install a driver (Debian: libgl1-mesa-dri)");
    glfwMakeContextCurrent(window_);
    glfwSwapInterval(1);
    mjv_defaultFreeCamera(model(), &camera_);
    mjv_defaultOption(&visuals_);
    mjv_defaultPerturb(&push_);
    mjv_defaultScene(&scene_);
    mjr_defaultContext(&context_);
    mjv_makeScene(model(), &scene_, 10000);
    mjr_makeContext(model(), &context_, mjFONTSCALE_100);
    glfwSetWindowUserPointer(window_, this);
    // GLFW is C, so nothing that can throw runs inside its callbacks.
    glfwSetKeyCallback(window_, [](GLFWwindow* window, int key, int, int action, int) {
      if (action == GLFW_PRESS) of(window).keys_.push_back(key);
    });
    glfwSetMouseButtonCallback(window_, [](GLFWwindow* window, int, int action, int modifiers) {
      of(window).on_button(action, modifiers);
    });
    glfwSetCursorPosCallback(
        window_, [](GLFWwindow* window, double x, double y) { of(window).on_move(x, y); });
    glfwSetScrollCallback(window_, [](GLFWwindow* window, double, double turns) {
      mjv_moveCamera(of(window).model(), mjMOUSE_ZOOM, 0, -0.05 * turns, &of(window).camera_);
    });
  }
  ViewerWindow(const ViewerWindow&) = delete;
  ViewerWindow& operator=(const ViewerWindow&) = delete;
  ~ViewerWindow() {
    mjr_freeContext(&context_);
    mjv_freeScene(&scene_);
  }

  void run() {
    double last_frame = glfwGetTime(), owed = 0;
    while (glfwWindowShouldClose(window_) == GLFW_FALSE) {
      const double now = glfwGetTime();
      // A slow frame, or the fit, is not made up for.
      owed = paused_ ? 0 : std::min(owed + now - last_frame, 0.2);
      for (; owed > 0; owed -= run_.robot().design().plant.period) {
        step();
        if (run_.status().phase() == Phase::kFit)
          owed = 0;  // it stands still until the fit is made
      }
      last_frame = now;
      draw();
      glfwSwapBuffers(window_);
      glfwPollEvents();
      for (const int key : std::exchange(keys_, {})) on_key(key);
    }
  }

  void save_frame(const ViewOptions& options) {
    const auto arrived = [&] {
      return options.at ? run_.time() >= *options.at
                        : run_.status().phase() >= Phase::kTrack && run_.status().phase_time >= 6;
    };
    while (!arrived() && !run_.diverged()) {
      run_.wait_for_fit();
      step();
    }
    const mjrRect frame = draw();
    std::vector<unsigned char> pixels(size_t{3} * frame.width * frame.height);
    mjr_readPixels(pixels.data(), nullptr, frame, &context_);
    png_image image{};
    image.version = PNG_IMAGE_VERSION;
    image.width = frame.width;
    image.height = frame.height;
    image.format = PNG_FORMAT_RGB;
    std::string png(PNG_IMAGE_PNG_SIZE_MAX(image), '\0');
    png_alloc_size_t size = png.size();
    // The stride is negative because OpenGL's rows go upwards.
    if (png_image_write_to_memory(&image, png.data(), &size, 0, pixels.data(), -3 * frame.width,
                                  nullptr) == 0)
      fail("cannot encode the frame: {}", image.message);
    write_file(options.screenshot, std::string_view(png).substr(0, size));
  }

 private:
  static ViewerWindow& of(GLFWwindow* window) {
    return *static_cast<ViewerWindow*>(glfwGetWindowUserPointer(window));
  }
  const mjModel* model() const { return run_.engine().model(); }
  mjData* data() const { return run_.engine().data(); }
  static mjrRect scene_area(int width, int height) { return {0, 0, width * 2 / 3, height}; }

  void step() {
    std::fill_n(data()->xfrc_applied, 6 * model()->nbody, 0.0);
    mjv_applyPerturbPose(model(), data(), &push_, 0);  // moves only a mocap body
    mjv_applyPerturbForce(model(), data(), &push_);
    run_.advance();
  }

  void on_key(int key) {
    const auto methods = static_cast<int>(Method::kExternal);
    if (key == GLFW_KEY_ESCAPE) glfwSetWindowShouldClose(window_, GLFW_TRUE);
    if (key == GLFW_KEY_SPACE) paused_ = !paused_;
    if (key == GLFW_KEY_R || key == GLFW_KEY_BACKSPACE) run_.reset();
    if (key == GLFW_KEY_N) run_.next_start();
    if (key == GLFW_KEY_L) run_.toggle_load();
    const bool cycles = key == GLFW_KEY_M;
    if (cycles) key = GLFW_KEY_1 + (static_cast<int>(run_.robot().contender.method) + 1) % methods;
    if (key < GLFW_KEY_1 || key >= GLFW_KEY_1 + methods) return;
    try {
      run_.switch_method(static_cast<Method>(key - GLFW_KEY_1));
    } catch (const InputError& error) {
      warn(error.what());  // this arm cannot run that method, so the last one goes on
      if (cycles) run_.switch_method(Method::kRobust);
    }
  }

  void on_button(int action, int modifiers) {
    glfwGetCursorPos(window_, &cursor_x_, &cursor_y_);
    push_.active = push_.select = 0;
    if (action != GLFW_PRESS || (modifiers & GLFW_MOD_CONTROL) == 0) return;
    int width = 0, height = 0, geom = 0, flex = 0, skin = 0;
    glfwGetWindowSize(window_, &width, &height);
    const double scene_width = scene_area(width, height).width;
    std::array<mjtNum, 3> point{};
    const int body =
        mjv_select(model(), data(), &visuals_, scene_width / height, cursor_x_ / scene_width,
                   1 - cursor_y_ / height, &scene_, point.data(), &geom, &flex, &skin);
    if (body <= 0) return;
    push_.select = body;
    mju_subFrom3(point.data(), entry(data()->xpos, body, 3).data());
    mju_mulMatTVec3(push_.localpos, entry(data()->xmat, body, 9).data(), point.data());
    mjv_initPerturb(model(), data(), &scene_, &push_);
    const bool turns = model()->body_mocapid[body] >= 0 &&
                       glfwGetMouseButton(window_, GLFW_MOUSE_BUTTON_RIGHT) == GLFW_PRESS;
    push_.active = turns ? mjPERT_ROTATE : mjPERT_TRANSLATE;
    drags_level_ = (modifiers & GLFW_MOD_SHIFT) != 0;
  }

  void on_move(double x, double y) {
    int width = 0, height = 0;
    glfwGetWindowSize(window_, &width, &height);
    const double right = (x - std::exchange(cursor_x_, x)) / height,
                 down = (y - std::exchange(cursor_y_, y)) / height;
    const auto held = [&](int button) { return glfwGetMouseButton(window_, button) == GLFW_PRESS; };
    if (push_.active != 0) {
      mjv_movePerturb(model(), data(),
                      push_.active == mjPERT_ROTATE ? mjMOUSE_ROTATE_V
                      : drags_level_                ? mjMOUSE_MOVE_H
                                                    : mjMOUSE_MOVE_V,
                      right, down, &scene_, &push_);
    } else if (held(GLFW_MOUSE_BUTTON_LEFT) || held(GLFW_MOUSE_BUTTON_RIGHT)) {
      mjv_moveCamera(model(), held(GLFW_MOUSE_BUTTON_LEFT) ? mjMOUSE_ROTATE_V : mjMOUSE_MOVE_V,
                     right, down, &camera_);
    }
  }

  mjrRect draw() {
    mjrRect frame{};
    glfwGetFramebufferSize(window_, &frame.width, &frame.height);
    const mjrRect area = scene_area(frame.width, frame.height);
    mjv_updateScene(model(), data(), &visuals_, &push_, &camera_, mjCAT_ALL, &scene_);
    mjr_render(area, &scene_, &context_);
    const Status& status = run_.status();
    const LiveRun::Reading now = run_.reading();
    const std::string state = fmt::format(
        "{}{}{}\n{}\n{}{}\n{:.2f} s\n{:.2g} of {:g}{}\n{}",
        run_.diverged() ? "diverged"
        : run_.stop()   ? "STOPPED: " + stop_names()[static_cast<size_t>(run_.stop().cause)]
                        : phase_names()[static_cast<size_t>(status.phase())],
        paused_ ? ", paused" : "", run_.alarm() ? ", ALARM" : "", run_.robot().contender.name,
        run_.trial() ? fmt::format("trial {}", *run_.trial()) : "home",
        run_.is_loaded() ? ", with a load" : "", run_.time(), now.error, run_.tolerance(),
        run_.robot().design().task.tool_tolerance ? " mm" : "",
        std::isfinite(now.promise) ? fmt::format("{:.2g}", now.promise) : "none");
    mjr_overlay(mjFONT_NORMAL, mjGRID_TOPLEFT, area, "Phase\nMethod\nStart\nTime\nError\nPromise",
                state.c_str(), &context_);
    mjr_overlay(mjFONT_NORMAL, mjGRID_BOTTOMLEFT, area, kKeys, kActions, &context_);
    draw_plots(run_, {area.width, 0, frame.width - area.width, frame.height}, &context_);
    return frame;
  }

  Glfw glfw_;
  LiveRun run_;
  GLFWwindow* window_;
  mjvCamera camera_{};
  mjvOption visuals_{};
  mjvPerturb push_{};
  mjvScene scene_{};
  mjrContext context_{};
  std::vector<int> keys_;
  double cursor_x_ = 0, cursor_y_ = 0;
  bool paused_ = false, drags_level_ = false;
};

}  // namespace

void view_command(const ViewStart& start, const ViewOptions& options) {
  ViewerWindow window(start);
  options.screenshot.empty() ? window.run() : window.save_frame(options);
}

}  // namespace surestep
