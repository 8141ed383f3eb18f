cc = meson.get_compiler('c')

# The error bounds count every rounding, so the compiler may not fuse or reorder operations,
# whatever CFLAGS say.
exact_arithmetic = cc.get_supported_arguments(
  '-fno-fast-math', '-ffp-contract=off', '-fno-math-errno', '/fp:strict',
)
checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-I', meson.project_source_root() / 'ext',
  '-X', 'language_level=3,cdivision=True,wraparound=False,auto_pickle=False',
  '-X', f'boundscheck=@checked@,initializedcheck=@checked@',
]

kernels = [
  'audit',
  'certificate',
  'decay',
  'frontier',
  'graph',
  'krylov',
  'ledger',
  'norm_tree',
  'preconditioners',
  'pulse',
  'window',
  'summation',
  'validation',
]

foreach name : kernels
  py.extension_module(
    name, name + '.pyx',
    cython_args: cython_args + ['--module-name', 'entrywise._kernels.' + name],
    c_args: exact_arithmetic,
    dependencies: cc.find_library('m', required: false),
    subdir: 'entrywise/_kernels',
    install: true,
  )
  py.install_sources(name + '.pyi', subdir: 'entrywise/_kernels')
endforeach
py.install_sources('__init__.py', subdir: 'entrywise/_kernels')
