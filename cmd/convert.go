package cmd

import "github.com/spf13/cobra"

func (a *app) newConvert() *cobra.Command { return nil }
