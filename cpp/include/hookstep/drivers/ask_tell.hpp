#pragma once

#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <hookstep/derivatives/second_order.hpp>
#include <hookstep/drivers/problem.hpp>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

namespace hookstep {

/// What a solve wants to know, at the point x.
template <std::floating_point Scalar>
struct Request {
  enum class Kind : std::uint8_t {
    Residual,
    Jacobian,
    Product,            ///< J·v.
    TransposedProduct,  ///< Jᵀ·v.
    Hessian,            ///< Σ vᵢ·Hᵢ.
    HessianProducts,    ///< (H₁·v, …, Hₘ·v).
  };
  Kind kind;
  Eigen::VectorX<Scalar> x;
  Eigen::VectorX<Scalar> v{};
};

/// Functions that put their question to whoever runs an AskTell. Build the problem from them.
template <std::floating_point Scalar>
class Questions {
 public:
  using Vector = Eigen::VectorX<Scalar>;
  using Kind = typename Request<Scalar>::Kind;
  using Ask = std::function<AnyMatrix<Scalar>(Request<Scalar>)>;

  explicit Questions(Ask ask) : ask_(std::move(ask)) {}

  [[nodiscard]] auto residual() const {
    return [*this](const Vector& x) { return vector({Kind::Residual, x}); };
  }

  /// For a dense or sparse `Matrix`.
  template <detail::EigenMatrix Matrix = Eigen::MatrixX<Scalar>>
  [[nodiscard]] auto jacobian() const {
    return [ask = ask_](const Vector& x) {
      Matrix matrix;
      detail::copy_matrix(ask({Kind::Jacobian, x}), matrix);
      return matrix;
    };
  }

  /// A Jacobian that asks for products.
  [[nodiscard]] auto products(Index residuals) const {
    return [*this, residuals](const Vector& x) {
      const auto product = [&](Kind kind) {
        return [*this, kind, x](const Vector& v, Vector& out) { out = vector({kind, x, v}); };
      };
      return LinearOperator<Scalar>{residuals, x.size(), product(Kind::Product),
                                    product(Kind::TransposedProduct)};
    };
  }

  [[nodiscard]] SecondDerivatives<Scalar> second_derivatives() const {
    const auto asking = [&](Kind kind) {
      return [ask = ask_, kind](const Vector& x, const Vector& v) { return ask({kind, x, v}); };
    };
    return {asking(Kind::Hessian), asking(Kind::HessianProducts)};
  }

 private:
  [[nodiscard]] Vector vector(Request<Scalar> request) const {
    const AnyMatrix<Scalar> answer = ask_(std::move(request));
    const auto* dense = std::get_if<0>(&answer);
    detail::require(dense != nullptr && dense->cols() == 1,
                    "the answer to this request must be a vector");
    return *dense;
  }

  Ask ask_;
};

/// Reverse communication for any solve: the caller asks what is wanted, and tells the answer.
/// The solve is parked on a thread that runs only inside `ask`. Destroying this unwinds it.
template <std::floating_point Scalar, class Outcome>
class AskTell {
 public:
  explicit AskTell(std::function<Outcome(const Questions<Scalar>&)> solve)
      : thread_([this, solve = std::move(solve)] { run(solve); }) {}
  AskTell(const AskTell&) = delete;
  AskTell& operator=(const AskTell&) = delete;

  ~AskTell() {
    {
      const std::scoped_lock lock(mutex_);
      dropped_ = true;
    }
    turn_changed_.notify_all();
    thread_.join();
  }

  /// The open request, or null when the solve has ended. What the solve throws comes out here.
  const Request<Scalar>* ask() {
    std::unique_lock lock(mutex_);
    if (!request_ && !ended_) {
      solver_has_turn_ = true;
      turn_changed_.notify_all();
      turn_changed_.wait(lock, [&] { return !solver_has_turn_; });
    }
    if (error_) std::rethrow_exception(error_);
    return request_ ? &*request_ : nullptr;
  }

  /// Answers with a vector or a dense or sparse matrix. A residual of NaNs says that it failed.
  void tell(const detail::EigenMatrix auto& answer) {
    const std::scoped_lock lock(mutex_);
    detail::require(request_.has_value(), "there is no open request: call ask first");
    answer_ = detail::as_any_matrix<Scalar>(answer);
    request_.reset();
  }

  [[nodiscard]] const Outcome& result() const {
    if (!outcome_)
      throw std::invalid_argument("the solve has not ended: call ask until it returns null");
    return *outcome_;
  }

 private:
  struct Dropped {};

  void wait_for_turn(std::unique_lock<std::mutex>& lock) {
    turn_changed_.wait(lock, [&] { return solver_has_turn_ || dropped_; });
    if (dropped_)
      throw Dropped{};  // NOLINT(bugprone-std-exception-baseclass): no one else may catch it.
  }

  void run(const std::function<Outcome(const Questions<Scalar>&)>& solve) {
    std::unique_lock lock(mutex_);
    try {
      wait_for_turn(lock);
      outcome_ = solve(Questions<Scalar>([&](Request<Scalar> request) {
        request_ = std::move(request);
        solver_has_turn_ = false;
        turn_changed_.notify_all();
        wait_for_turn(lock);
        return std::move(answer_);
      }));
    } catch (...) {
      error_ = std::current_exception();
    }
    ended_ = true;
    solver_has_turn_ = false;
    turn_changed_.notify_all();
  }

  std::mutex mutex_;
  std::condition_variable turn_changed_;
  std::optional<Request<Scalar>> request_;
  AnyMatrix<Scalar> answer_;
  std::optional<Outcome> outcome_;
  std::exception_ptr error_;
  bool solver_has_turn_ = false;
  bool ended_ = false;
  bool dropped_ = false;
  std::thread thread_;  ///< Last, since it uses all of the above.
};

/// `solve(questions)` builds a problem from the questions' functions, and returns its result.
template <std::floating_point Scalar = double, std::invocable<const Questions<Scalar>&> Solve>
auto ask_tell(Solve solve) {
  return AskTell<Scalar, std::invoke_result_t<Solve&, const Questions<Scalar>&>>(std::move(solve));
}

}  // namespace hookstep
