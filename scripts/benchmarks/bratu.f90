! Bratu's problem for AUTO-07p. u = u, u', and par(1) is the heat.

subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: e

  e = exp(u(1))
  f = [u(2), -par(1) * e]
  if (ijac == 0) return
  dfdu(:, 1) = [0d0, -par(1) * e]
  dfdu(:, 2) = [1d0, 0d0]
  if (ijac == 2) dfdp(:, 1) = [0d0, -e]
end subroutine

subroutine bcnd(ndim, par, icp, nbc, u0, u1, fb, ijac, dbc)
  implicit none
  integer, intent(in) :: ndim, icp(*), nbc, ijac
  double precision, intent(in) :: par(*), u0(ndim), u1(ndim)
  double precision, intent(out) :: fb(nbc)
  double precision, intent(inout) :: dbc(nbc, *)

  fb = [u0(1), u1(1)]
  if (ijac == 0) return
  dbc(:, 1:2 * ndim) = 0
  dbc(1, 1) = 1
  dbc(2, ndim + 1) = 1
  if (ijac == 2) dbc(:, 2 * ndim + 1) = 0
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t

  u = 0
  par(1) = 0
end subroutine

! The slopes at the two ends go out as parameters, so that no full solution has to be written.
subroutine pvls(ndim, u, par)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(in) :: u(ndim)
  double precision, intent(inout) :: par(*)
  double precision, external :: getp

  par(2) = getp('BV0', 2, u)
  par(3) = getp('BV1', 2, u)
end subroutine

! AUTO links against these two, which this problem does not need.
subroutine icnd
end subroutine

subroutine fopt
end subroutine
