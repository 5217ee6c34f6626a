package cmd

import "github.com/spf13/cobra"

func (a *app) newInspect() *cobra.Command { return nil }
