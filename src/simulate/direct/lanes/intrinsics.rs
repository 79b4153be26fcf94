//! Macros for the files that call an instruction set's intrinsics.

/// Defines methods whose bodies call intrinsics.
macro_rules! intrinsics {
    ($(fn $name:ident $arguments:tt $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        fn $name $arguments $(-> $result)? {
            // SAFETY: the comment of the calling file says why the processor has them. Each pointer
            // is to a slice of the size accessed.
            unsafe { $body }
        }
    )*};
}

/// Defines operations by what they do to one register of each operand.
macro_rules! by_register {
    ($($name:ident($a:ident $(, $more:ident)* $(; $bits:ident)?) = $value:expr;)*) => {
        intrinsics! {$(
            fn $name(self $(, $more: Self)* $(, $bits: i64)?) -> Self {
                let mut result = self.0;
                for (place, register) in result.iter_mut().enumerate() {
                    let ($a, $($more),*) = (self.0[place], $($more.0[place]),*);
                    *register = $value;
                }
                Self(result)
            }
        )*}
    };
}

pub(super) use {by_register, intrinsics};
